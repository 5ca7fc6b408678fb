// Package pnp reads the manifest of a Yarn Plug'n'Play project.
package pnp
