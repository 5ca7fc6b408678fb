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
    # A package imports only what its rule allows, which is part of what stands to its left:
    #
    #   base < sys < yarn < archive < pnp < layout < overlay < {project, export, fusefs}
    #        < backend < control < server < run < {doctor, why} < cmd
    #
    # An entry is a prefix, unless it ends with "$". A new package can import nothing, and nothing can
    # import it, until it has a rule here and is taken out of the rule "unplaced".
    depguard:
      rules:
        base:
          list-mode: strict
          files: ["${base-path}/internal/base/**", "!$test"]
          allow:
            - $gostd
            - pnpmount/internal/base/
            - golang.org/x/sys/unix
            - golang.org/x/term
        sys:
          list-mode: strict
          files: ["${base-path}/internal/sys/**", "!$test"]
          allow:
            - $gostd
            - pnpmount/internal/base/
            - pnpmount/internal/sys/
            - golang.org/x/sys/unix
            - golang.org/x/sync
            - github.com/fsnotify/fsnotify
            - github.com/moby/sys/mountinfo
        yarn:
          list-mode: strict
          files: ["${base-path}/internal/yarn/**", "!$test"]
          allow:
            - $gostd
            - pnpmount/internal/base/
            - pnpmount/internal/sys/
            - pnpmount/internal/yarn
        archive:
          list-mode: strict
          files: ["${base-path}/archive/**", "!$test"]
          allow:
            - $gostd
            - pnpmount/internal/base/
            - github.com/hashicorp/golang-lru/v2
            - golang.org/x/sync
            - github.com/klauspost/compress
        pnp:
          list-mode: strict
          files: ["${base-path}/pnp/**", "!$test"]
          allow:
            - $gostd
            - pnpmount/internal/base/
            - pnpmount/internal/sys/
            - pnpmount/internal/yarn
            - pnpmount/archive$
            - github.com/hashicorp/golang-lru/v2
            - github.com/dlclark/regexp2/v2
        layout:
          list-mode: strict
          files: ["${base-path}/layout/**", "!$test"]
          allow:
            - $gostd
            - pnpmount/internal/base/
            - pnpmount/internal/sys/
            - pnpmount/internal/yarn
            - pnpmount/archive$
            - pnpmount/pnp$
            - golang.org/x/sys/unix
        overlay:
          list-mode: strict
          files: ["${base-path}/internal/overlay/**", "!$test"]
          allow:
            - $gostd
            - pnpmount/internal/base/
            - pnpmount/internal/sys/
            - pnpmount/internal/yarn
            - pnpmount/archive$
            - pnpmount/pnp$
            - pnpmount/layout$
            - pnpmount/internal/overlay
            - golang.org/x/sys/unix
            - github.com/hashicorp/golang-lru/v2
        project:
          list-mode: strict
          files: ["${base-path}/internal/project/**", "!$test"]
          allow:
            - $gostd
            - pnpmount/internal/base/
            - pnpmount/internal/sys/
            - pnpmount/internal/yarn
            - pnpmount/archive$
            - pnpmount/pnp$
            - pnpmount/layout$
            - pnpmount/internal/overlay
            - pnpmount/internal/project
            - golang.org/x/sys/unix
        export:
          list-mode: strict
          files: ["${base-path}/internal/export/**", "!$test"]
          allow:
            - $gostd
            - pnpmount/internal/base/
            - pnpmount/internal/sys/
            - pnpmount/internal/yarn
            - pnpmount/layout$
            - pnpmount/internal/overlay
            - pnpmount/internal/export/
            - golang.org/x/sys/unix
            - golang.org/x/sync
            - github.com/klauspost/
            - github.com/moby/patternmatcher
        fusefs:
          list-mode: strict
          files: ["${base-path}/fusefs/**", "!$test"]
          allow:
            - $gostd
            - pnpmount/internal/base/
            - pnpmount/internal/sys/
            - pnpmount/internal/yarn
            - pnpmount/layout$
            - pnpmount/internal/overlay
            - pnpmount/fusefs/internal/
            - golang.org/x/sys/unix
            - github.com/hashicorp/golang-lru/v2
            - github.com/hanwen/go-fuse/v2
        backend:
          list-mode: strict
          files: ["${base-path}/internal/backend/**", "!$test"]
          allow:
            - $gostd
            - pnpmount/internal/base/
            - pnpmount/internal/sys/
            - pnpmount/internal/yarn
            - pnpmount/archive$
            - pnpmount/pnp$
            - pnpmount/layout$
            - pnpmount/internal/overlay
            - pnpmount/internal/project
            - pnpmount/fusefs$
            - pnpmount/internal/backend
            - golang.org/x/sys/unix
        control:
          list-mode: strict
          files: ["${base-path}/internal/control/**", "!$test"]
          allow:
            - $gostd
            - pnpmount/internal/base/
            - pnpmount/internal/sys/
            - pnpmount/internal/yarn
            - pnpmount/layout$
            - pnpmount/internal/project
            - pnpmount/internal/backend$
            - golang.org/x/sys/unix
        server:
          list-mode: strict
          files: ["${base-path}/internal/server/**", "!$test"]
          allow:
            - $gostd
            - pnpmount/internal/base/
            - pnpmount/internal/sys/
            - pnpmount/internal/yarn
            - pnpmount/archive$
            - pnpmount/pnp$
            - pnpmount/layout$
            - pnpmount/internal/overlay
            - pnpmount/internal/project
            - pnpmount/internal/backend
            - pnpmount/internal/control$
        run:
          list-mode: strict
          files: ["${base-path}/internal/run/**", "!$test"]
          allow:
            - $gostd
            - pnpmount/internal/base/
            - pnpmount/internal/sys/
            - pnpmount/internal/yarn
            - pnpmount/archive$
            - pnpmount/pnp$
            - pnpmount/layout$
            - pnpmount/internal/project
            - pnpmount/internal/backend$
            - pnpmount/internal/backend/fuse/borrower$
            - pnpmount/internal/control$
            - pnpmount/internal/server$
            - golang.org/x/sys/unix
        doctor:
          list-mode: strict
          files: ["${base-path}/internal/doctor/**", "!$test"]
          allow:
            - $gostd
            - pnpmount/internal/base/
            - pnpmount/internal/sys/
            - pnpmount/internal/yarn
            - pnpmount/archive$
            - pnpmount/pnp$
            - pnpmount/layout$
            - pnpmount/internal/overlay
            - pnpmount/internal/project
            - pnpmount/internal/export/ignore$
            - pnpmount/internal/control$
            - pnpmount/internal/run$
            - golang.org/x/sync
        why:
          list-mode: strict
          files: ["${base-path}/internal/why/**", "!$test"]
          allow:
            - $gostd
            - pnpmount/internal/base/
            - pnpmount/internal/sys/
            - pnpmount/internal/yarn
            - pnpmount/archive$
            - pnpmount/pnp$
            - pnpmount/layout$
        cmd:
          list-mode: strict
          files: ["${base-path}/cmd/pnpmount/**", "!$test"]
          allow:
            - $gostd
            - pnpmount/internal/base/
            - pnpmount/internal/sys/
            - pnpmount/internal/yarn
            - pnpmount/archive$
            - pnpmount/pnp$
            - pnpmount/layout$
            - pnpmount/internal/overlay
            - pnpmount/internal/project
            - pnpmount/internal/export$
            - pnpmount/internal/backend
            - pnpmount/internal/control$
            - pnpmount/internal/server$
            - pnpmount/internal/run$
            - pnpmount/internal/doctor$
            - pnpmount/internal/why$
            - golang.org/x/term
            - github.com/spf13/
        # What judges pnpmount must not share its mistakes.
        black-box:
          list-mode: strict
          files: ["${base-path}/integration/**", "${base-path}/internal/dev/**"]
          allow:
            - $gostd
            - pnpmount/internal/dev/testenv$
            - golang.org/x/sys/unix
            - github.com/moby/sys/mountinfo
            - github.com/hanwen/go-fuse/v2/posixtest
        unplaced:
          list-mode: strict
          files:
            - $all
            - "!${base-path}/internal/base/**"
            - "!${base-path}/internal/sys/**"
            - "!${base-path}/internal/yarn/**"
            - "!${base-path}/archive/**"
            - "!${base-path}/pnp/**"
            - "!${base-path}/layout/**"
            - "!${base-path}/internal/overlay/**"
            - "!${base-path}/internal/project/**"
            - "!${base-path}/internal/export/**"
            - "!${base-path}/fusefs/**"
            - "!${base-path}/internal/backend/**"
            - "!${base-path}/internal/control/**"
            - "!${base-path}/internal/server/**"
            - "!${base-path}/internal/run/**"
            - "!${base-path}/internal/doctor/**"
            - "!${base-path}/internal/why/**"
            - "!${base-path}/cmd/pnpmount/**"
            - "!${base-path}/integration/**"
            - "!${base-path}/internal/dev/**"
          allow: [nothing$]

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
