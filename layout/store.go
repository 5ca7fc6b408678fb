package layout

import (
	"crypto/sha256"
	"fmt"
	"strings"
)

// The store is node_modules/.pnpmount. Each instance in it has a holder: a folder whose node_modules
// has the instance's home, with its dependencies beside that. So the home itself holds no link.

func (r *region) store() *planNode { return r.top.dir.child(storeName, folderKind) }

func (p *placer) addToStore(r *region, inst *instance) {
	folder := r.store().child(storeID(inst), folderKind)
	holder := r.pool.inner(folder, inst)
	holder.isHolder = true
	holder.makeFolder()
	name := folderName(inst)
	if namesake := inst.wants(name, r.fallback); namesake != nil && namesake != inst && p.stored[inst] {
		// The slot is left to the namesake. A link to that from inside the home could close a cycle.
		p.makeHome(holder, folder.slot(name, homeKind), inst)
		return
	}
	holder.slots[name] = inst
	p.makeHome(holder, holder.dir.slot(name, homeKind), inst)
}

func folderName(inst *instance) string {
	if name := inst.locator().Name; isPackageName(name) {
		return name
	}
	return "package"
}

// storeID names an instance readably, and by its hash uniquely.
func storeID(inst *instance) string {
	const maxReadable = 80
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.@"
	readable := strings.Map(func(r rune) rune {
		if strings.ContainsRune(plain, r) {
			return r
		}
		return '-'
	}, folderName(inst)+"@"+strings.TrimPrefix(inst.source.locator.Reference, "npm:"))
	sum := sha256.Sum256([]byte(inst.locator().Name + "\x00" + inst.locator().Reference))
	return fmt.Sprintf("%.*s-%x", maxReadable, readable, sum[:8])
}
