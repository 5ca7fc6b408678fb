package testenv

import (
	"embed"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// The scripts are embedded for users who cannot read the checkout.
//
//go:embed oracle/*.cjs
var oracleScripts embed.FS

// Scope says what a view is meant to hold. The zero value is the whole project.
type Scope struct {
	// Workspace is the path, from the project, of the one workspace at the view's root. For a
	// lone node_modules of the whole project it is ".", and the view is the folder above.
	Workspace string `json:"workspace"`
	// KeepPaths says that the view's root is the project's, and that Workspace and the workspaces
	// that it needs are real folders at their own paths.
	KeepPaths bool `json:"keepPaths"`
	// AllowCopies lets an instance have several homes, as long as it shares its peers' with its dependent.
	AllowCopies bool `json:"allowCopies"`
	// Production leaves out what only devDependencies need.
	Production bool `json:"production"`
	// SkipFiles saves reading every file, which is most of the time that a large project takes.
	SkipFiles bool `json:"skipFiles"`
}

// Fault is one way in which a view differs from what Yarn's runtime gives.
type Fault struct {
	// Kind is "edge", "fallback", "home", "peer", "folder", "file", "bin" or "link".
	Kind    string `json:"kind"`
	Message string `json:"message"`
}

// Verdict is what the oracle found.
type Verdict struct {
	Faults []Fault `json:"faults"`
	// Checked counts the checks that were made, by kind.
	Checked map[string]int `json:"checked"`
}

// Examine holds a view against the runtime of the project that it shows. The view may be a mount,
// an export, or the project itself when it is mounted in place.
func Examine(t TB, project, view string, scope Scope) Verdict {
	t.Helper()
	return Command{}.Examine(t, project, view, scope)
}

// Examine is the function of that name, as the command's user: only its owner can see a mount.
func (c Command) Examine(t TB, project, view string, scope Scope) Verdict {
	t.Helper()
	request, err := json.Marshal(scope)
	Must(t, err)
	scripts := TempDir(t)
	Must(t, os.CopyFS(scripts, oracleScripts))
	c.Timeout = 10 * time.Minute
	output := c.Output(t, "node", "--no-warnings", filepath.Join(scripts, "oracle", "main.cjs"), project, view, string(request))
	var verdict Verdict
	Must(t, json.Unmarshal([]byte(output), &verdict))
	return verdict
}

// CheckView fails the test unless Examine finds the view exact, with one home an instance, whole
// in its files and binaries, and closed.
func CheckView(t TB, project, view string, scope Scope) {
	t.Helper()
	Command{}.CheckView(t, project, view, scope)
}

// CheckView is the function of that name, as the command's user.
func (c Command) CheckView(t TB, project, view string, scope Scope) {
	t.Helper()
	verdict := c.Examine(t, project, view, scope)
	if verdict.Checked["edge"] == 0 {
		t.Errorf("the oracle found no dependency to check in %s", project)
	}
	if len(verdict.Faults) == 0 {
		return
	}
	var report strings.Builder
	for _, fault := range verdict.Faults[:min(len(verdict.Faults), 15)] {
		fmt.Fprintf(&report, "\n%s: %s", fault.Kind, fault.Message)
	}
	t.Errorf("%s has %d faults:%s", view, len(verdict.Faults), report.String())
}
