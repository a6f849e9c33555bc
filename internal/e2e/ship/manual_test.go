package ship

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const root = "../../.."

var (
	repository = os.DirFS(root)

	fencedCode  = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	inlineCode  = regexp.MustCompile("`[^`\n]*`")
	linkTarget  = regexp.MustCompile(`\]\(([^)\s]+)`)
	heading     = regexp.MustCompile(`(?m)^#+ +(.+)$`)
	notInAnchor = regexp.MustCompile(`[^\pL\pN _-]`)
)

// filesEndingIn lists the project's files with that suffix.
func filesEndingIn(t *testing.T, suffix string) (files []string) {
	t.Helper()
	check(t, fs.WalkDir(repository, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && (entry.Name()[0] == '.' || slices.Contains([]string{"testdata", "bin", "dist"}, entry.Name())):
			return fs.SkipDir
		case strings.HasSuffix(name, suffix):
			files = append(files, name)
		}
		return nil
	}))
	if len(files) == 0 {
		t.Fatalf("no file ends in %s", suffix)
	}
	return files
}

// prose returns a page without its blocks of code.
func prose(t *testing.T, page string) string {
	t.Helper()
	data, err := fs.ReadFile(repository, page)
	check(t, err)
	return fencedCode.ReplaceAllString(string(data), "")
}

// anchors returns the names that GitHub gives a page's headings.
func anchors(t *testing.T, page string) (names []string) {
	t.Helper()
	for _, match := range heading.FindAllStringSubmatch(prose(t, page), -1) {
		names = append(names, strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return names
}

func TestEveryRelativeLinkInTheManualResolves(t *testing.T) {
	t.Parallel()
	links := 0
	for _, page := range filesEndingIn(t, ".md") {
		for _, match := range linkTarget.FindAllStringSubmatch(inlineCode.ReplaceAllString(prose(t, page), ""), -1) {
			if strings.Contains(match[1], ":") {
				continue
			}
			links++
			file, anchor, _ := strings.Cut(match[1], "#")
			target := page
			if file != "" {
				target = path.Join(path.Dir(page), file)
			}
			if _, err := fs.Stat(repository, target); err != nil {
				t.Errorf("%s links to %s, which does not exist", page, match[1])
			} else if anchor != "" && !slices.Contains(anchors(t, target), anchor) {
				t.Errorf("%s links to %s, but %s has no such heading", page, match[1], target)
			}
		}
	}
	if links == 0 {
		t.Error("the manual has no links")
	}
}

func TestTheArchitectureNamesEveryInternalPackage(t *testing.T) {
	t.Parallel()
	_, list, _ := strings.Cut(prose(t, "docs/architecture.md"), "## Packages")
	seen := map[string]bool{}
	for _, file := range filesEndingIn(t, ".go") {
		dir := path.Dir(file)
		if strings.HasPrefix(dir, "internal/") && !seen[dir] && !strings.Contains(list, path.Base(dir)+"`") {
			t.Errorf("docs/architecture.md does not name %s", dir)
		}
		seen[dir] = true
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
