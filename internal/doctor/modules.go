package doctor

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"pnpmount/archive"
	"pnpmount/internal/base/paths"
	"pnpmount/internal/export/ignore"
	"pnpmount/internal/project"
	"pnpmount/internal/project/inplace"
	"pnpmount/internal/sys/mounts"
	"pnpmount/layout"
)

// checkTree plans the whole project's tree, as a mount would.
func (p *subject) checkTree(r *Report) {
	zips := archive.NewCache(archive.Limits{})
	defer zips.Close()
	tree, err := project.Plan(p.Manifest, zips, layout.Options{})
	// The checks of folders and archives say the same, package by package.
	isExplained := r.hasFault("folders") || r.hasFault("archives")
	if err != nil {
		if !isExplained {
			r.check("modules").add(Problem, "%s", oneLine(err))
		}
		return
	}
	modules := r.check("modules")
	// A tree knows the packages of other platforms only from yarn.lock.
	if !isExplained && !p.IsPnpm {
		for _, warning := range tree.Warnings() {
			modules.add(Warning, "%s", warning)
		}
	}
	p.checkEmptied(modules, tree)
	p.checkModules(modules, tree)

	if _, err := ignore.New(tree, ignore.Options{}); err != nil {
		r.check("export").add(Warning, "`pnpmount export` would fail: %s", oneLine(err))
	}

	copies := r.check("copies")
	for _, second := range tree.SecondCopies() {
		copies.add(Warning, "%s", second.Message)
	}
	if warning := project.PortalWarning(p.Manifest, tree); warning != "" {
		copies.add(Warning, "%s", warning)
	}
	copies.otherwise("no workspace has a second copy")
}

// checkModules looks at the real folders that `run` and a mount in place go on.
func (p *subject) checkModules(c check, tree *layout.Tree) {
	table, _ := mounts.List()
	for _, folder := range tree.ModulesFolders() {
		folder = paths.Join(tree.Dir(), folder)
		if _, mounted := mounts.At(table, folder); mounted {
			continue
		}
		switch err := inplace.Check(folder); {
		case err != nil && p.IsPnpm:
			// That is how pnpm installs, and so no fault.
			c.add(Warning, "pnpm has filled %s, so `pnpmount run` and a mount in place are refused; mount a view, or export", folder)
			return
		case err != nil:
			c.add(Problem, "%v", err)
		case cannotMake(folder):
			c.add(Warning, "you may not make %s, which `pnpmount run` and a mount in place need; have its owner make that folder, or mount a view elsewhere", folder)
		}
	}
	c.otherwise("nothing is in the way of the tree")
}

func cannotMake(folder string) bool {
	const write = 2
	_, err := os.Lstat(folder)
	return errors.Is(err, fs.ErrNotExist) && syscall.Access(filepath.Dir(folder), write) != nil
}
