package doctor

import (
	"errors"
	"os"
	"path/filepath"
	"slices"

	"pnpmount/internal/base/paths"
	"pnpmount/internal/base/printable"
	"pnpmount/internal/control"
	"pnpmount/internal/run"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/yarn"
)

// CheckMachine tries what a mount and a run need. It comes after [Report.CheckProject], since a
// mount can be refused in one folder and not in another, and puts its findings first.
func (r *Report) CheckMachine() {
	ofProject := r.Findings
	r.Findings = nil
	defer func() { r.Findings = append(r.Findings, ofProject...) }()

	r.checkFUSE(r.check("fuse"))
	r.checkDisk(r.check("disk"))

	namespaces := r.check("namespaces")
	if err := run.CheckNamespaces(); err != nil {
		namespaces.add(Warning, "%v, so `pnpmount run` puts node_modules where other processes see it; on Linux, root can allow them "+
			"with the sysctls user.max_user_namespaces and kernel.apparmor_restrict_unprivileged_userns, or in the container's seccomp profile", err)
	}
	namespaces.otherwise("`pnpmount run` can give a command a mount namespace of its own")

	home := r.check("home")
	if listener, err := control.Listen(); err != nil {
		home.add(Problem, "%s", oneLine(err))
	} else {
		listener.Close()
	}
	home.otherwise("there is a folder for logs and sockets")
}

func (r *Report) checkFUSE(c check) {
	places := []string{os.TempDir()}
	if r.Project != "" {
		// Not the project's own folder, which watchers look at.
		places = slices.Insert(places, 0, filepath.Join(r.Project, yarn.Folder))
	}
	var err error
	for _, place := range places {
		if err = mounts.Try(place); err == nil {
			c.add(OK, "a trial mount in %s worked", place)
			return
		} else if errors.Is(err, mounts.ErrNoFUSE) {
			c.add(Problem, "%s", oneLine(err))
			return
		}
	}
	c.add(Warning, "no mount could be tried: %v; set TMPDIR to a folder that you can write to", err)
}

// CheckMounts looks for servers that do not answer, and repeats the warnings of the project's.
// Once a project has been checked, the servers of other projects give no more than warnings.
func (r *Report) CheckMounts() {
	c := r.check("mounts")
	servers, err := control.List()
	if err != nil {
		c.add(Warning, "%v; check that /proc is mounted", err)
	}
	for _, s := range servers {
		isOthers := r.Project != "" && s.Project != r.Project && s.Project != printable.Line(r.Project)
		status := Problem
		if isOthers {
			status = Warning
		}
		place := placeOf(s)
		switch {
		case s.State == mounts.Hung && s.PID != 0:
			c.add(status, "the mount of %s at %s is hung; if its process is stopped, run `kill -CONT %d`, or else `kill -KILL %[3]d`", s.Project, place, s.PID)
		case s.State != mounts.OK:
			c.add(status, "the mount of %s at %s is %s; clear it with `pnpmount unmount --lazy %s`", s.Project, place, s.State, printable.Word(place))
		case !isOthers:
			for _, problem := range s.Problems {
				c.add(Warning, "the mount at %s says: %s", place, problem)
			}
		}
	}
	c.otherwise("%s, none dead", printable.Count(len(servers), "mount"))
}

// placeOf returns the path to unmount a server by. For a mount in place that is the project, unless
// the folder has moved since the server's last record.
func placeOf(s control.Status) string {
	if len(s.Mountpoints) == 0 || s.Kind == control.Run || s.Kind == control.InPlace && paths.Holds(s.Project, s.Mountpoints[0]) {
		return s.Project
	}
	return s.Mountpoints[0]
}
