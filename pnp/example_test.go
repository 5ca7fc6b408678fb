package pnp_test

import (
	"errors"
	"fmt"
	"io/fs"
	"log"
	"strings"

	"pnpmount/pnp"
)

func Example() {
	manifest, err := pnp.Open("testdata/example")
	if err != nil {
		log.Fatal(err)
	}
	resolver := pnp.NewResolver(manifest, pnp.Options{Conditions: []string{"import"}})
	found, err := resolver.Resolve("greet", "testdata/example/index.js")
	resolver.Close()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(found.Package, strings.TrimPrefix(found.Path, manifest.Dir()))

	// A package's path usually leads into a zip, which package os cannot read.
	files := pnp.NewFS("/")
	source, err := fs.ReadFile(files, found.Path[1:])
	files.Close()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(string(source))
	// Output:
	// greet@npm:1.0.0 /packages/greet/greet.mjs
	// export default 'hello';
}

func ExampleManifest_Walk() {
	manifest, err := pnp.Open("testdata/example")
	if err != nil {
		log.Fatal(err)
	}
	// greet and words depend on each other.
	for instance, dependent := range manifest.Walk() {
		if dependent != nil {
			fmt.Println(dependent.Locator, "needs", instance.Locator)
		}
	}
	// Output:
	// app@workspace:. needs greet@npm:1.0.0
	// greet@npm:1.0.0 needs words@npm:2.0.0
}

func ExampleManifest_Owner() {
	manifest, err := pnp.Open("testdata/example")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(manifest.Owner("testdata/example/packages/greet/greet.cjs").Locator)
	// Output: greet@npm:1.0.0
}

func ExampleResolveError() {
	manifest, err := pnp.Open("testdata/example")
	if err != nil {
		log.Fatal(err)
	}
	resolver := pnp.NewResolver(manifest, pnp.Options{})
	defer resolver.Close()

	_, err = resolver.Resolve("left-pad", "testdata/example/packages/greet/greet.cjs")
	if failure, ok := errors.AsType[*pnp.ResolveError](err); ok {
		fmt.Println(failure.Code, failure.Package, failure.Dependency)
		fmt.Println(failure)
	}
	// Output:
	// UNDECLARED_DEPENDENCY greet@npm:1.0.0 left-pad
	// greet@npm:1.0.0 imports "left-pad" but does not declare it; add `packageExtensions: {"greet@*": {dependencies: {"left-pad": "*"}}}` to .yarnrc.yml and run `yarn install`
}

func ExampleResolveVirtual() {
	fmt.Println(pnp.ResolveVirtual("/app/.yarn/__virtual__/ui-virtual-1f2e3d4c5b/1/packages/ui/index.js"))
	// Output: /app/packages/ui/index.js
}
