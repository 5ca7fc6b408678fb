package doctor

import (
	"strings"

	"pnpmount/internal/base/printable"
	"pnpmount/internal/run"
	"pnpmount/internal/sys/mounts"
)

// CheckMachine checks that this user can mount, and can run a command in private.
func (r *Report) CheckMachine() {
	fuse := r.check("fuse")
	if err := mounts.CheckFUSE(false); err != nil {
		fuse.add(Problem, "%s", strings.ReplaceAll(err.Error(), "\n  ", "; "))
	}
	fuse.otherwise("you can mount")

	namespaces := r.check("namespaces")
	if err := run.CheckNamespaces(); err != nil {
		namespaces.add(Warning, "%v, so `pnpmount run` mounts in place, where other processes see it; on Linux, root can allow them "+
			"with the sysctls user.max_user_namespaces and kernel.apparmor_restrict_unprivileged_userns, or in the container's seccomp profile", err)
	}
	namespaces.otherwise("`pnpmount run` can give a command a mount of its own")
}

// CheckMounts looks for mounts that do not answer. Once a project has been checked,
// those of other projects are only warnings.
func (r *Report) CheckMounts() {
	c := r.check("mounts")
	list, err := mounts.List()
	if err != nil {
		c.add(Warning, "the mount table cannot be read: %v; check that /proc is mounted", err)
	}
	// Each hung mount takes seconds to tell.
	health := make([]chan mounts.Health, len(list))
	for i, mount := range list {
		health[i] = make(chan mounts.Health, 1)
		go func() { health[i] <- mount.Probe(mounts.Patience) }()
	}
	for i, mount := range list {
		status := Problem
		if r.Project != "" && !mount.IsOf(r.Project) {
			status = Warning
		}
		if state := <-health[i]; state != mounts.OK {
			c.add(status, "the mount of %s at %s is %s; clear it with `pnpmount unmount --lazy %s`", mount.Project, mount.Path, state, printable.Word(mount.Path))
		}
	}
	c.otherwise("%s, none dead", printable.Count(len(list), "mount"))
}
