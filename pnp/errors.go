package pnp

import (
	"errors"
	"fmt"

	"pnpmount/archive"
)

// An ErrorCode is the name that Yarn or Node gives to a kind of failure.
type ErrorCode string

// The codes of Yarn.
const (
	// CodeUndeclaredDependency is for a name that the issuer's package does not declare.
	CodeUndeclaredDependency ErrorCode = "UNDECLARED_DEPENDENCY"
	// CodeMissingPeerDependency is for a peer dependency that no ancestor provides.
	CodeMissingPeerDependency ErrorCode = "MISSING_PEER_DEPENDENCY"
	// CodeQualifiedPathResolutionFailed is for a file that is missing or unreadable.
	CodeQualifiedPathResolutionFailed ErrorCode = "QUALIFIED_PATH_RESOLUTION_FAILED"
	// CodeExportsResolutionFailed is for a request that an exports field refuses.
	CodeExportsResolutionFailed ErrorCode = "EXPORTS_RESOLUTION_FAILED"
	// CodeAPIError is for a request that needs an issuer and has none.
	CodeAPIError ErrorCode = "API_ERROR"
	// CodeInternal is for a manifest that contradicts itself, and for a subpath
	// that leaves every package.
	CodeInternal ErrorCode = "INTERNAL"
)

// The codes of Node.
const (
	// CodeModuleNotFound is for a request that leads to no file.
	CodeModuleNotFound ErrorCode = "MODULE_NOT_FOUND"
	// CodePathNotExported is for a subpath that an exports field does not offer.
	CodePathNotExported ErrorCode = "ERR_PACKAGE_PATH_NOT_EXPORTED"
	// CodeImportNotDefined is for a "#name" that an imports field does not offer.
	CodeImportNotDefined ErrorCode = "ERR_PACKAGE_IMPORT_NOT_DEFINED"
	// CodeInvalidSpecifier is for a request that no exports or imports field may match.
	CodeInvalidSpecifier ErrorCode = "ERR_INVALID_MODULE_SPECIFIER"
	// CodeInvalidTarget is for an exports or imports field that leads where it may not.
	CodeInvalidTarget ErrorCode = "ERR_INVALID_PACKAGE_TARGET"
	// CodeInvalidConfig is for a malformed package.json.
	CodeInvalidConfig ErrorCode = "ERR_INVALID_PACKAGE_CONFIG"

	codeInvalidURLPath ErrorCode = "ERR_INVALID_FILE_URL_PATH"
)

// A ResolveError is a request that does not resolve. Its message is one line that
// names the cause and the cure.
type ResolveError struct {
	// Code is Yarn's pnpCode, or Node's code where Yarn adds none: for "#name"
	// requests and for issuers that are left to Node.
	Code ErrorCode
	// NodeCode is the code that require would throw.
	NodeCode ErrorCode

	Request, Issuer string
	// Package is the instance that asked, and Dependency the name that it lacks.
	// They are set for an undeclared dependency and for a missing peer.
	Package    Locator
	Dependency string
	// Ancestors are the instances that failed to provide a missing peer, sorted.
	Ancestors []Locator
	// Candidates are the files that were looked for in vain.
	Candidates []string
	// Err is the failure to read a file, if that was the cause.
	Err error

	message string
}

func (e *ResolveError) Error() string { return e.message }

// Unwrap returns e.Err.
func (e *ResolveError) Unwrap() error { return e.Err }

func failure(code ErrorCode, message string) *ResolveError {
	e := &ResolveError{Code: code, NodeCode: code, message: message}
	if code == CodeUndeclaredDependency || code == CodeMissingPeerDependency || code == CodeQualifiedPathResolutionFailed {
		e.NodeCode = CodeModuleNotFound
	}
	return e
}

// unreadable keeps a damaged zip or a forbidden folder from passing for a miss.
func (r *Resolver) unreadable(err error) *ResolveError {
	cure := "check the file's permissions, or if it is damaged, delete it and run " + r.manifest.installCommand()
	if errors.Is(err, archive.ErrLimit) {
		cure = "have Yarn unpack that package with `yarn unplug --all --recursive NAME`"
	}
	e := failure(CodeQualifiedPathResolutionFailed, fmt.Sprintf("%v; %s", err, cure))
	e.Err = err
	return e
}
