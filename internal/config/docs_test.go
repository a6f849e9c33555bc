package config_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/processord/processord/internal/config"
)

var yamlBlock = regexp.MustCompile("(?ms)^ *```yaml\n(.*?)^ *```")

// exampleVariable gives a variable of the docs the kind of content that its name suggests.
func exampleVariable(name string) (string, bool) {
	switch {
	case !strings.HasSuffix(name, "URL"):
		return "example", true
	case strings.Contains(name, "DATABASE"):
		return "postgres://db.example.com/shop", true
	case strings.Contains(name, "AMQP"), strings.Contains(name, "RABBIT"), strings.Contains(name, "BROKER"):
		return "amqp://broker.example.com", true
	default:
		return "https://example.com", true
	}
}

func TestEveryConfigurationInTheDocsLoads(t *testing.T) {
	t.Parallel()
	blocks := 0
	for _, pattern := range []string{"../../*.md", "../../docs/*.md"} {
		pages, err := filepath.Glob(pattern)
		if err != nil {
			t.Fatal(err)
		}
		for _, page := range pages {
			blocks += loadBlocks(t, page)
		}
	}
	if blocks == 0 {
		t.Error("the docs hold no configuration")
	}
}

func loadBlocks(t *testing.T, page string) int {
	t.Helper()
	data, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	text := string(data)
	blocks := yamlBlock.FindAllStringSubmatchIndex(text, -1)
	for _, block := range blocks {
		// With the page's lines before it left blank, a mistake gets its line in the page.
		padded := strings.Repeat("\n", strings.Count(text[:block[2]], "\n")) + text[block[2]:block[3]]
		o := config.Options{OptionalDatabaseURL: true, LookupEnv: exampleVariable}
		if _, err := config.Parse(page, []byte(padded), o); err != nil {
			t.Error(err)
		}
	}
	return len(blocks)
}
