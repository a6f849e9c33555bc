package config_test

import (
	"testing"

	"github.com/processord/processord/internal/config"
)

func TestASchemaThatWouldEndADollarQuoteIsRefused(t *testing.T) {
	t.Parallel()
	for _, schema := range []string{"a$$b", "a$name$b"} {
		_, err := config.Parse("c.yaml", []byte("streams: {s: }\ndatabase:\n  schema: "+schema), options())
		expectMistakes(t, err, `:3: … only one "$"`)
	}
}
