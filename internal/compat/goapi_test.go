package compat

import (
	"flag"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/processord/processord/internal/e2e/rig/rigtest"
)

const goAPIFile = "testdata/go-api.txt"

var writeGoAPI = flag.Bool("write-go-api", false, "replace "+goAPIFile+" by today's Go API")

func TestNothingInTheGoAPIIsRemovedOrChanged(t *testing.T) {
	t.Parallel()
	var today []string
	for _, pkg := range publicPackages(t) {
		today = append(today, features(pkg)...)
	}
	slices.Sort(today)
	for _, line := range today {
		if strings.Contains(line, "internal/") {
			t.Errorf("%s\nexposes an internal type, whose changes nothing guards", line)
		}
	}
	if *writeGoAPI {
		rigtest.Must(t, os.WriteFile(goAPIFile, []byte(strings.Join(today, "\n")+"\n"), 0o600))
	}
	promised, err := os.ReadFile(goAPIFile)
	rigtest.Must(t, err)
	for _, line := range broken(strings.Split(strings.TrimSpace(string(promised)), "\n"), today) {
		t.Errorf("%s\nis gone or has changed, and programs may rely on it", line)
	}
}

func broken(promised, today []string) []string {
	return slices.DeleteFunc(promised, func(line string) bool { return slices.Contains(today, line) })
}

var private = regexp.MustCompile(`^` + module + `/(internal|cmd|examples|bench)(/|$)`)

// publicPackages loads all that another module can import, the examples aside.
func publicPackages(t *testing.T) (packages []*types.Package) {
	goList := func(args ...string) []string {
		command := exec.CommandContext(t.Context(), "go", append([]string{"list"}, args...)...)
		command.Dir, command.Stderr = "../..", t.Output()
		out, err := command.Output()
		rigtest.Must(t, err)
		return strings.Split(strings.TrimSpace(string(out)), "\n")
	}
	paths := slices.DeleteFunc(goList("-find", "./..."), private.MatchString)
	compiled := goList(append([]string{"-export", "-f", "{{.Export}}"}, paths...)...)
	for i, path := range paths {
		open := func(string) (io.ReadCloser, error) { return os.Open(compiled[i]) }
		pkg, err := importer.ForCompiler(token.NewFileSet(), "gc", open).Import(path)
		rigtest.Must(t, err)
		packages = append(packages, pkg)
	}
	return packages
}

func TestTheGoAPIMayGrowInWaysThatBreakNoProgram(t *testing.T) {
	t.Parallel()
	const before = `package p
		const Limit = 1
		var Default *Box[int]
		type Box[T any] struct { Value T; Note string }
		func (b Box[T]) Get() T { return b.Value }
		func Each[T any](b *Box[T], fn func(item T) error, limits ...int) {}
		type Pair struct { base; Right int }
		type base struct { Left int }
		type Ints = Box[int]
		type Open interface { Do() }
		type Sealed interface { Done(); sealed() }
		type AServiceClient interface { Call() }`
	for _, c := range []struct {
		old, changed string
		breaks       bool
	}{
		{"const Limit = 1", "", true},
		{"Limit = 1", "Limit = 2", true},
		{"Default *Box[int]", "Default *Box[bool]", true},
		{"Note string", "note string", true},
		{"Note string", "Note []byte", true},
		{"Left int", "Left uint", true},
		{"Right int", "Right int; more []int", true},
		{"(b Box[T])", "(b *Box[T])", true},
		{"Each[T any]", "Each[T comparable]", true},
		{"(item T) error", "(item T)", true},
		{"...int", "[]int", true},
		{"Ints = Box[int]", "Ints Box[int]", true},
		{"Do()", "Do(); Undo()", true},
		{"Do()", "Do(); sealed()", true},
		{"Done()", "Done() error", true},
		{"const Limit = 1", "const Limit, Other = 1, 2", false},
		{"Note string", "Note, More string", false},
		{"[T any](b *Box[T], fn func(item T)", "[E interface{}](box *Box[E], fn func(E)", false},
		{"Done()", "Done(); Undone()", false},
		{"Call()", "Call(); Other()", false},
	} {
		lines := broken(featuresOf(t, before), featuresOf(t, strings.Replace(before, c.old, c.changed, 1)))
		if len(lines) > 0 != c.breaks {
			t.Errorf("%q in place of %q breaks %q, want a break: %t", c.changed, c.old, lines, c.breaks)
		}
	}
}

func featuresOf(t *testing.T, source string) []string {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, "p.go", source, 0)
	rigtest.Must(t, err)
	pkg, err := new(types.Config).Check("p", files, []*ast.File{file}, nil)
	rigtest.Must(t, err)
	return features(pkg)
}
