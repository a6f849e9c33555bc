package processor

import (
	"testing"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/view"
)

func TestOnlyPlainPathsAreEvaluatedWhileAReadHoldsItsConnection(t *testing.T) {
	t.Parallel()
	path, program := expr.MustCompile(".payload.account"), expr.MustCompile(".payload.account | ascii_downcase")
	for name, c := range map[string]struct {
		typ, aggregate, key *expr.Expr
		quick               bool
	}{
		"no expressions": {quick: true},
		"paths":          {typ: path, aggregate: path, key: path, quick: true},
		"type":           {typ: program, aggregate: path},
		"aggregate":      {aggregate: program},
		"key":            {aggregate: path, key: program},
	} {
		cfg, stream, p := config.New(), config.NewStream("s"), config.NewProcessor("p", "s")
		cfg.Streams["s"], stream.Type, stream.Aggregate = stream, c.typ, c.aggregate
		if c.key != nil {
			p.Sequencing = config.Sequencing{Policy: config.ByKey, Key: c.key}
		}
		v, err := view.New(stream, nil)
		if err != nil {
			t.Fatal(err)
		}
		def, err := Define(nil, cfg, p, map[string]*view.Stream{"s": v})
		if err != nil {
			t.Fatal(err)
		}
		if quick := def.routesQuickly(); quick != c.quick {
			t.Errorf("%s: routesQuickly is %v", name, quick)
		}
	}
}
