package sqltext

import (
	"errors"
	"strings"
	"testing"
)

func FuzzSplit(f *testing.F) {
	for _, seed := range []string{
		`INSERT INTO t VALUES (@id, @payload.a[0]."b c", '@a''', E'\'@a', "@a") -- @a`,
		"SELECT a@>@b, a<@b, $1 /* /* @a */ */; DO $x$ @a; $x$",
		"SELECT e.* FROM (t JOIN @events AS e ON true); TRUNCATE a RESTART IDENTITY",
		"CREATE FUNCTION f() BEGIN ATOMIC SELECT CASE END; END; COMMIT",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, sql string) {
		ControlsTransaction(sql)
		statements, err := Split(sql)
		if err != nil {
			if e, ok := errors.AsType[*Error](err); !ok || e.Line < 1 || e.Line > 1+strings.Count(sql, "\n") {
				t.Fatalf("the error %v names no line of the SQL", err)
			}
			return
		}
		rest := sql
		for _, s := range statements {
			var found bool
			if _, rest, found = strings.Cut(rest, s.Text); !found || s.Text == "" {
				t.Fatalf("%q is not the next piece of the SQL", s.Text)
			}
			checkParams(t, s)
			checkNumbering(t, s)
		}
	})
}

func checkParams(t *testing.T, s Statement) {
	t.Helper()
	if again := one(t, s.Text); again.Text != s.Text || len(again.Params) != len(s.Params) {
		t.Fatalf("%q reads differently on its own", s.Text)
	}
	s.Truncates()
	for i, p := range s.Params {
		if !strings.HasPrefix(s.Text[p.Start:p.End], "@"+p.Name) {
			t.Fatalf("%+v is not at its offsets in %q", p, s.Text)
		}
		s.NeedsAlias(i)
		s.UsedColumns(i, []string{"id"})
	}
}

// checkNumbering holds that numbers take the parameters' places and change no other token.
func checkNumbering(t *testing.T, s Statement) {
	t.Helper()
	numbered := one(t, s.Numbered())
	if len(numbered.tokens) != len(s.tokens) {
		t.Fatalf("%q became %q", s.Text, numbered.Text)
	}
	for i, before := range s.tokens {
		after := numbered.tokens[i]
		same := after.kind == before.kind && after.text == before.text
		if before.kind == parameter {
			same = after.kind == positional
		}
		if !same {
			t.Fatalf("token %d changed when %q became %q", i, s.Text, numbered.Text)
		}
	}
}
