version: "2"

run:
  timeout: 15m

linters:
  default: standard
  enable:
    - copyloopvar
    - depguard
    - errorlint
    - gocheckcompilerdirectives
    - misspell
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
  exclusions:
    presets:
      - std-error-handling
  settings:
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: error-return
        - name: error-strings
        - name: file-length-limit
          arguments: [{ max: 500 }]
        - name: indent-error-flow
        - name: package-comments
        - name: receiver-naming
        - name: var-naming
    # Imports run one way: archive, pnp, layout, fusefs, cmd. Helpers under internal/ may be used
    # from anywhere.
    depguard:
      rules:
        archive:
          files: ["${base-path}/archive/**"]
          deny:
            - { pkg: pnpmount/pnp, desc: archive knows only zips }
            - { pkg: pnpmount/layout, desc: archive knows only zips }
            - { pkg: pnpmount/fusefs, desc: archive knows only zips }
        pnp:
          files: ["${base-path}/pnp/**"]
          deny:
            - { pkg: pnpmount/layout, desc: pnp knows no layout }
            - { pkg: pnpmount/fusefs, desc: pnp knows no FUSE }
        layout:
          files: ["${base-path}/layout/**"]
          deny:
            - { pkg: pnpmount/fusefs, desc: layout knows no FUSE }
            - { pkg: pnpmount/internal/overlay, desc: the writable layer lies above layout }
        fusefs:
          files: ["${base-path}/fusefs/**", "!$test"]
          deny:
            - { pkg: pnpmount/pnp, desc: fusefs sees the manifest only through layout }
            - { pkg: pnpmount/archive, desc: fusefs sees zips only through layout }
        go-fuse:
          files: ["$all", "!${base-path}/fusefs/**", "!$test"]
          deny:
            - { pkg: github.com/hanwen/go-fuse, desc: only fusefs speaks FUSE }
        black-box:
          list-mode: lax
          files:
            - "${base-path}/integration/**"
            - "${base-path}/internal/dev/bench/**"
            - "${base-path}/internal/dev/testenv/**"
          allow: [pnpmount/internal/dev/testenv]
          deny:
            - { pkg: pnpmount/, desc: what judges pnpmount must not share its mistakes }
        testenv:
          files: ["$all", "!$test", "!${base-path}/internal/dev/bench/**"]
          deny:
            - { pkg: pnpmount/internal/dev/testenv, desc: it is for tests }

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
