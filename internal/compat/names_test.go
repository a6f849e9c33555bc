package compat

import (
	"context"
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/processord/processord"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/e2e/rig/rigtest"
	"github.com/processord/processord/internal/library/apptest"
	"github.com/processord/processord/internal/pgtest"
)

const namesFile = "testdata/names.txt"

var writeNames = flag.Bool("write-names", false, "replace "+namesFile+" by today's names")

func TestMain(m *testing.M) { pgtest.Main(m) }

func TestNoNameThatScriptsUseIsRemoved(t *testing.T) {
	t.Parallel()
	programs := rigtest.Programs(t)
	db := apptest.New(t)
	address := startWithHTTP(t, db)
	names := slices.Concat(
		keysBelow("", configWords(t)), metricNames(t, address), sqlNames(db),
		commandNames(t, programs.Processord, "processord"), commandNames(t, programs.Processorctl, "processorctl"))
	slices.Sort(names)
	if *writeNames {
		db.Must(os.WriteFile(namesFile, []byte(strings.Join(slices.Compact(names), "\n")+"\n"), 0o600))
	}
	promised, err := os.ReadFile(namesFile)
	db.Must(err)
	for name := range strings.Lines(string(promised)) {
		if name = strings.TrimSpace(name); !slices.Contains(names, name) {
			t.Errorf("%s is gone, and scripts may use it", name)
		}
	}
}

// configWords returns all that could be a key. The parser has no list of them: it knows a key by asking for it.
func configWords(t *testing.T) (words []string) {
	files, err := filepath.Glob("../config/*.go")
	rigtest.Must(t, err)
	literal := regexp.MustCompile(`"([a-z][a-z0-9_]*)"`)
	for _, file := range slices.DeleteFunc(files, func(name string) bool { return strings.HasSuffix(name, "_test.go") }) {
		source, err := os.ReadFile(file)
		rigtest.Must(t, err)
		for _, match := range literal.FindAllSubmatch(source, -1) {
			words = append(words, string(match[1]))
		}
	}
	slices.Sort(words)
	return slices.Compact(words)
}

// keysBelow finds the keys that the parser knows in the mapping at path, or in the named or listed mappings there.
func keysBelow(path string, words []string) (names []string) {
	for _, parent := range []string{path, path + ".NAME", path + ".[]"} {
		if !isUnknown(parent, "nonsense") {
			continue
		}
		for _, word := range words {
			if key := parent + "." + word; !isUnknown(parent, word) {
				names = append(append(names, "key "+key[1:]), keysBelow(key, words)...)
			}
		}
		break
	}
	return names
}

func isUnknown(parent, key string) bool {
	document := fmt.Sprintf("{%s: 1}", key)
	for _, step := range slices.Backward(strings.Split(parent, ".")[1:]) {
		if step == "[]" {
			document = "[" + document + "]"
		} else {
			document = fmt.Sprintf("{%s: %s}", strings.ToLower(step), document)
		}
	}
	_, err := config.Parse("probe", []byte(document), config.Options{})
	return err != nil && strings.Contains(err.Error(), fmt.Sprintf("unknown key %q", key))
}

var (
	helpFlag    = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)`)
	helpCommand = regexp.MustCompile(`(?m)^  ([a-z][\w-]*) `)
)

// commandNames reads the help of a command, and of all below it.
func commandNames(t *testing.T, program string, command ...string) []string {
	name := "command " + strings.Join(command, " ")
	names := []string{name}
	_, help, _ := strings.Cut(rigtest.Run(t, program, slices.Concat(command[1:], []string{"--help"})...).Stdout, "Usage:")
	for _, section := range strings.Split(help, "\n\n")[1:] {
		switch title, body, _ := strings.Cut(section, "\n"); {
		case strings.HasSuffix(title, "Flags:"):
			for _, match := range helpFlag.FindAllStringSubmatch(body, -1) {
				names = append(names, name+" "+match[2], strings.TrimSpace(name+" "+match[2]+" "+match[1]))
			}
		case title != "Examples:" && title != "Aliases:" && strings.HasSuffix(title, ":"):
			for _, match := range helpCommand.FindAllStringSubmatch(body, -1) {
				if sub := match[1]; sub != "help" && sub != command[0] {
					names = append(names, commandNames(t, program, append(slices.Clone(command), sub)...)...)
				}
			}
		}
	}
	return names
}

func startWithHTTP(t *testing.T, db *apptest.Cluster) (address string) {
	app := processord.New()
	db.Must(app.Start(db.Context(), &processord.Options{Pool: db.Pool, HTTPAddr: "127.0.0.1:0", Config: fmt.Sprintf(`
database: {max_connections: 5}
streams: {s: {atom: {url: %q}}}
processors: {p: {streams: [s], segments: 1, handlers: [{sql: SELECT 1}]}}`, rigtest.NewFeed(t).URL)}))
	t.Cleanup(func() { db.Must(app.Stop(context.Background())) })
	db.Must(app.Wait(db.Context(), "p"))
	_, address = app.Addresses()
	return address
}

func metricNames(t *testing.T, address string) (names []string) {
	var page []byte
	pgtest.Eventually(t, "the node reports the cluster's state", func() bool {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+address+"/metrics", nil)
		rigtest.Must(t, err)
		response, err := http.DefaultClient.Do(request)
		rigtest.Must(t, err)
		defer response.Body.Close()
		page, err = io.ReadAll(response.Body)
		return err == nil && strings.Contains(string(page), "processord_database_up 1")
	})
	label := regexp.MustCompile(`(\w+)="`)
	for _, sample := range regexp.MustCompile(`(?m)^(processord_\w+)(.*)`).FindAllStringSubmatch(string(page), -1) {
		names = append(names, "metric "+sample[1])
		for _, match := range label.FindAllStringSubmatch(sample[2], -1) {
			names = append(names, "metric "+sample[1]+" "+match[1])
		}
	}
	return names
}

// sqlNames includes the functions that only nodes call, since those of the last release run on during an upgrade.
func sqlNames(db *apptest.Cluster) []string {
	return strings.Split(db.Rows(`
		SELECT 'function ' || proname FROM pg_proc WHERE pronamespace = 'processord'::regnamespace
		UNION ALL
		SELECT concat_ws(' ', 'function publish', n, proargnames[n], proargtypes[n - 1]::regtype,
		                 CASE WHEN n > pronargs - pronargdefaults THEN 'optional' END)
		FROM pg_proc, generate_series(1, pronargs) n WHERE oid = 'processord.publish'::regproc
		UNION ALL
		SELECT concat_ws(' ', 'view events', attname, atttypid::regtype)
		FROM pg_attribute WHERE attrelid = 'processord.events'::regclass AND attnum > 0`), ", ")
}
