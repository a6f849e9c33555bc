package config_test

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/processord/processord/internal/config"
)

// expectMistakes holds that there is one mistake for each of want, in that
// order. In each of them, " … " stands for any text.
func expectMistakes(t *testing.T, err error, want ...string) {
	t.Helper()
	report, ok := errors.AsType[*config.Error](err)
	if !ok || len(report.Mistakes) != len(want) {
		t.Fatalf("want %d mistakes, such as %q, and got:\n%v", len(want), want[0], err)
	}
	lines := strings.Split(err.Error(), "\n")
	for i, line := range lines[len(lines)-len(want):] {
		for part := range strings.SplitSeq(want[i], " … ") {
			if !strings.Contains(line, part) {
				t.Errorf("got %s\nwant %s", line, want[i])
			}
		}
	}
}

func TestEveryMistakeIsReportedAtOnceWithItsLine(t *testing.T) {
	t.Parallel()
	data, err := os.ReadFile("testdata/mistakes.yaml")
	if err != nil {
		t.Fatal(err)
	}
	var want []string
	for i, line := range strings.Split(string(data), "\n") {
		if _, message, found := strings.Cut(line, "#> "); found {
			want = append(want, fmt.Sprintf("c.yaml:%d: … %s", i+1, message))
		}
	}
	for _, lineEnd := range []string{"\n", "\r\n"} {
		_, err = config.Parse("c.yaml", []byte(strings.ReplaceAll(string(data), "\n", lineEnd)), options())
		expectMistakes(t, err, want...)
	}
}

func TestAFileThatIsNotYAMLGetsItsLineAndCause(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		"":                         ":1: … has no stream",
		"```yaml\nstreams:\n```":   ":1: … Markdown fence",
		"// shop\n{}":              ":1: … a comment starts with",
		"streams:\n\u00a0\u00a0s:": ":2: … no-break spaces",
		"database:\n  schema:\u00a0a\n  pooler: true": ":2: … no-break spaces",
		"<html></html>":                            ":1: … expected a mapping",
		"streams:\n\ts:":                           ":2: … indented with a tab",
		"streams:\n  s:\n    type: a: b":           ":3: … a colon is out of place",
		"streams:\n  s:\n    type: 'a\n  t:\n":     ":3: … never closed",
		"streams:\n  s: {type: .a\n  t:\n":         ":2: … close the bracket",
		"streams:\n  s:\n    type: @a":             ":3: … reserved character",
		"streams:\n  s: *base":                     ":2: … anchor",
		"streams:\n  s:\n    type: !env A":         ":3: … as a tag",
		"streams:\n  s:\n    type: \"\\(.a)\"":     ":3: … single quotes",
		"streams:\n  s:\n t:":                      ":3: … indentation",
		"streams: {s: }\n---\nstreams: {t: }":      ":2: … second YAML document",
		"streams:\n  s: # caf\xe9\n":               ":2: … save the file as UTF-8",
		"streams:\n  s: \x1b[0m":                   ":2: … U+001B",
		"\xff\xfea\x00\n\x00b":                     ":2: … middle of a character",
		"streams: {s: }\ndatabase: {schema:other}": ":2: … a space after the colon",
	} {
		_, err := config.Parse("c.yaml", []byte(text), options())
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			expectMistakes(t, err, want)
		})
	}
}

func TestMistakesDoNotShowSecrets(t *testing.T) {
	t.Parallel()
	const secret = "hunter2"
	for _, text := range []string{
		"database: {url: 'mysql://u:hunter2@db'}",
		"database: postgres://u:hunter2@db",
		"database: {max_connections: ${S}}",
		"database: {pooler: 'postgres://u:hunter2@db'}",
		"database:\n  postgres://u:hunter2@db: 1",
		"streams: {s: {atom: {url: 'https://u:hunter2/@host:port'}}}",
		"streams: {s: {atom: {dialect: ${S}}}}",
		"streams: {s: {atom: {auth: hunter2}}}",
		"streams: {s: {atom: {auth: {bearer:hunter2}}}}",
		"streams: {s: {atom: {auth: {bearer hunter2}}}}",
		"streams: {s: {atom: {auth: {basic: {password: a,hunter2}}}}}",
		"streams: {s: {atom: {auth: {basic: {password: *hunter2}}}}}",
		"streams: {s: {atom: {auth: {basic: {password: !hunter2 }}}}}",
		"streams: {s: {atom: {auth: {basic: {password: 'hunter2}}}}}",
		"streams: {s: {atom: {headers: {Authorization Bearer hunter2}}}}",
		`streams: {s: {atom: {headers: {A: "a\nhunter2"}}}}`,
		"streams: {s: {type: ${S}}}",
		"streams: {s: {type: .${S}}}",
		"processors: {p: {streams: [${S}], handlers: [{sql: 'SELECT @${S}'}]}}",
	} {
		_, err := config.Parse("c.yaml", []byte(text), options("S", secret))
		if err == nil || strings.Contains(err.Error(), secret) {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

func TestAConfigurationBuiltInCodeIsValidatedToo(t *testing.T) {
	t.Parallel()
	c := config.New()
	c.Processors["p"] = config.NewProcessor("p", "s")
	expectMistakes(t, c.Validate(), `processors.p.streams[0]: unknown stream "s"`)
	c.Streams["s"] = config.NewStream("s")
	if err := c.Validate(); err != nil {
		t.Error(err)
	}
}

func FuzzParse(f *testing.F) {
	for _, name := range []string{"testdata/complete.yaml", "testdata/mistakes.yaml"} {
		data, err := os.ReadFile(name)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		c, err := config.Parse("c.yaml", data, options())
		if err == nil {
			if err := c.Validate(); err != nil {
				t.Fatalf("what was read is not valid: %v", err)
			}
		} else if report, ok := errors.AsType[*config.Error](err); !ok || len(report.Mistakes) == 0 {
			t.Fatalf("the error lists no mistake: %v", err)
		}
	})
}
