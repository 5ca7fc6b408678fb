# scripts/release runs nFPM in a folder that holds what an archive does.
name: pnpmount
arch: ${ARCH}
version: ${VERSION}
section: devel
maintainer: pnpmount
description: |-
  Yarn Plug'n'Play projects as node_modules
  Shows a Plug'n'Play project as the node_modules tree it never installed,
  through FUSE, straight from Yarn's zips.
depends:
  - fuse3
contents:
  - { src: pnpmount, dst: /usr/bin/pnpmount }
  - { src: ../bin/pnpmount, dst: /usr/sbin/mount.fuse.pnpmount, type: symlink }
  - { src: pnpmount@.service, dst: /usr/lib/systemd/user/pnpmount@.service }
  - { src: pnpmount.1.gz, dst: /usr/share/man/man1/pnpmount.1.gz }
  - { src: completions/pnpmount.bash, dst: /usr/share/bash-completion/completions/pnpmount }
  - { src: completions/pnpmount.fish, dst: /usr/share/fish/vendor_completions.d/pnpmount.fish }
  - { src: completions/pnpmount.zsh, dst: /usr/share/zsh/vendor-completions/_pnpmount }
  # Not in /etc/apparmor.d, where it would be switched on without an administrator's choice.
  - { src: apparmor-pnpmount, dst: /usr/share/pnpmount/apparmor/pnpmount }
  - { src: README.md, dst: /usr/share/doc/pnpmount/README.md }
  - { src: docs, dst: /usr/share/doc/pnpmount/docs, type: tree }
