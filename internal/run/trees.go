package run

import (
	"encoding/json"
	"errors"
	"io"
	"path/filepath"
	"slices"
	"syscall"

	"pnpmount/archive"
	"pnpmount/internal/backend"
	"pnpmount/internal/base/paths"
	"pnpmount/internal/control"
	"pnpmount/internal/project"
	"pnpmount/internal/sys/mounts"
	"pnpmount/internal/yarn"
	"pnpmount/layout"
	"pnpmount/pnp"
)

// printTree answers the plugin. Where no warm server can, it plans the tree again, which gives the same one.
func (job Job) printTree(out io.Writer) error {
	var tree *yarn.Tree
	isNamed := len(job.Command) > 0
	if !isNamed && !job.Shared {
		if described, ok := control.DescribeAt(job.topModules(), job.Layout); ok {
			_, err := out.Write(described)
			return err
		}
	}
	if isNamed || job.isMounted() {
		var err error
		if job, err = job.reopen(); err != nil {
			return err
		}
		if tree, err = job.describe(); err != nil {
			return err
		}
	}
	return json.NewEncoder(out).Encode(tree)
}

func (job Job) isMounted() bool {
	if job.Backend == backend.Disk {
		return job.isOnDisk()
	}
	return mounts.IsMounted(job.topModules())
}

func (job Job) topModules() string {
	top := job.Project
	if workspace := job.Layout.Workspace; workspace != "" && !paths.Holds(top, workspace) {
		top = workspace
	}
	return filepath.Join(top, yarn.Modules)
}

// reopen reads the manifest for a stage that the plugin has started. If that has arguments, the first
// is the name of a tree.
func (job Job) reopen() (_ Job, err error) {
	if len(job.Command) > 0 {
		job.Layout = layout.Options{}
		if err := json.Unmarshal([]byte(job.Command[0]), &job.Layout); err != nil {
			return job, err
		}
		job.Command = job.Command[1:]
	}
	job.Manifest, err = project.OpenAt(job.Project)
	return job, err
}

func (job Job) describe() (*yarn.Tree, error) {
	options := job.Layout
	options.InPlace = true
	tree, err := project.Plan(job.Manifest, archive.NewCache(archive.Limits{}), options)
	if err != nil {
		return nil, err
	}
	return project.Describe(job.Manifest, tree, job.Layout, job.Shared)
}

// needsOwnTree reports whether the workspace that the tree is planned for leads to a further instance
// of some workspace. Only then can a real folder have another one to serve.
func (job Job) needsOwnTree() bool {
	workspaces := job.Manifest.Workspaces()
	at := slices.IndexFunc(workspaces, func(l pnp.Locator) bool { return job.Manifest.Package(l).Location == job.Layout.For })
	if job.Layout.Workspace != "" || at < 0 {
		return false
	}
	for p := range job.Manifest.Walk(workspaces[at]) {
		if p.Locator.IsVirtual() && slices.Contains(workspaces, p.Locator.Devirtualize()) {
			return true
		}
	}
	return false
}

// enter is a further run, for a workspace that needs another tree than the one that is mounted.
func (job Job) enter(warn func(string)) (syscall.WaitStatus, error) {
	job, err := job.reopen()
	if err != nil {
		return 0, err
	} else if len(job.Command) == 0 {
		return 0, errors.New("the plugin has named no command")
	}
	job.IsForYarn, job.HasRootsTree = true, false
	return Run(job, warn)
}
