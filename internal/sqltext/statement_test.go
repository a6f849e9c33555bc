package sqltext

import (
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func one(t *testing.T, sql string) Statement {
	t.Helper()
	statements, err := Split(sql)
	if err != nil || len(statements) != 1 {
		t.Fatalf("%s: got %d statements and the error %v", sql, len(statements), err)
	}
	return statements[0]
}

func TestSplitCutsOnlyAtSemicolonsThatEndAStatement(t *testing.T) {
	t.Parallel()
	for _, want := range [][]string{
		{"SELECT 1", "SELECT 2"},
		{`SELECT ';', 'it''s;', ";"";", E'\';', '\'`, "SELECT 2"},
		{"SELECT e'a'\n  'b\\';'", "SELECT 2"},
		{"SELECT /* ; /* ; */ ; */ 1 -- ;\n + 2", "SELECT a$b$c", "SELECT d$b$"},
		{"DO $$ BEGIN a; END $$", "DO $x$ $$; $y$ $x$"},
		{"CREATE RULE r AS ON INSERT TO t DO (SELECT 1; SELECT 2)", "SELECT 3"},
		{"CREATE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT CASE WHEN a THEN t.end END; SELECT 2; END", "SELECT 3"},
	} {
		statements, err := Split("; -- start\n" + strings.Join(want, " ;;\n") + "; /* end */")
		var got []string
		for _, s := range statements {
			got = append(got, s.Text)
		}
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("got %q and %v, want %q", got, err, want)
		}
	}
}

func TestMalformedSQLIsReportedWhereItStarts(t *testing.T) {
	t.Parallel()
	for piece, want := range map[string]string{
		"'a":         "a string is never closed",
		`E'a\'`:      "a string is never closed",
		`"a`:         "a quoted name is never closed",
		`@a."b`:      "a quoted name is never closed",
		"/* /* */":   "a comment is never closed",
		"$a$ $b$":    "a dollar-quoted string is never closed",
		"@a.b\u00a0": "the SQL holds the invisible character U+00A0; use a plain space",
		"a\u200bb":   "the SQL holds the invisible character U+200B; use a plain space",
		"(1":         "a parenthesis is never closed",
		"1)":         "a closing parenthesis has no opening one",
		"\x00":       "SQL cannot hold a NUL character",
	} {
		_, err := Split("SELECT\n" + piece + "\n, 2")
		if got, ok := errors.AsType[*Error](err); !ok || *got != (Error{Line: 2, Message: want}) {
			t.Errorf("%q: got %v, want %s on line 2", piece, err, want)
		}
	}
}

func TestParametersAreToldFromOperatorsStringsAndComments(t *testing.T) {
	t.Parallel()
	for sql, want := range map[string]string{
		"VALUES (@a,@b.c.d,@a)":                      "VALUES ($1,$2,$3)",
		"a=@b AND c>=@d||@e AND -@f::int<>@g":        "a=$1 AND c>=$2||$3 AND -$4::int<>$5",
		"a @> b, a@>@b, a<@b, a <@ @b, a@@b, a @? b": "a @> b, a@>$1, a<@b, a <@ $2, a@@b, a @? b",
		"@ a, @-5, a^@b":                             "@ a, @-5, a^@b",
		`'@a', "@a", $$@a$$, /*@a*/ 1 --@a` + "\n,1": `'@a', "@a", $$@a$$, /*@a*/ 1 --@a` + "\n,1",
		"LIMIT@n":               "LIMIT $1",
		`@a."b"AND @größe`:      "$1 AND $2",
		"@a[1:2], @a[i], @a[0]": "$1[1:2], $2[i], $3",
	} {
		if got := one(t, sql).Numbered(); got != want {
			t.Errorf("%s: got %s, want %s", sql, got, want)
		}
	}
}

func TestAParameterKnowsItsPathAndPlace(t *testing.T) {
	t.Parallel()
	s := one(t, "\n\nSELECT F(ARRAY[1, 2], @payload.Items[0].\"a \"\"b\"\"\",\n@time - 1)")
	want := []Param{
		{Name: "payload", Path: []string{"Items", "0", `a "b"`}, Start: 22, End: 49, Call: "f", Argument: 1},
		{Name: "time", Start: 51, End: 56, InSum: true},
	}
	if !reflect.DeepEqual(s.Params, want) {
		t.Fatalf("got %+v, want %+v", s.Params, want)
	}
	if first, second := s.LineOf(want[0]), s.LineOf(want[1]); first != 3 || second != 4 {
		t.Errorf("got the lines %d and %d, want 3 and 4", first, second)
	}
}

func TestStatementsThatControlTheTransactionAreRecognised(t *testing.T) {
	t.Parallel()
	for _, sql := range []string{"begin", "SELECT 1; /**/ Commit", "END", "ABORT", "ROLLBACK AND CHAIN", "START TRANSACTION", "PREPARE TRANSACTION 'a'", "COMMIT; SELECT '"} {
		if !ControlsTransaction(sql) {
			t.Errorf("%s controls the transaction", sql)
		}
	}
	for _, sql := range []string{"", "SAVEPOINT a", "ROLLBACK WORK TO a", "SET LOCAL a = 1", "SELECT 'a; COMMIT'", "DO $$ BEGIN END $$"} {
		if ControlsTransaction(sql) {
			t.Errorf("%s leaves the transaction alone", sql)
		}
	}
}

func TestCopyWithTheClientIsRecognised(t *testing.T) {
	t.Parallel()
	for sql, want := range map[string]bool{"COPY t FROM STDIN": true, "copy (SELECT 1) to stdout": true, "COPY t FROM 'stdin'": false, "SELECT 1 FROM stdin": false} {
		if got := one(t, sql).CopiesWithClient(); got != want {
			t.Errorf("%s: got %v", sql, got)
		}
	}
}

func TestTruncatesReturnsTheTables(t *testing.T) {
	t.Parallel()
	for sql, want := range map[string]string{
		"TRUNCATE a": "a",
		`truncate table s.a, "B" restart identity cascade`: `s.a, "B"`,
		"TRUNCATE a, cascade":                              "a, cascade",
		"TRUNCATE":                                         "",
		"DELETE FROM a":                                    "",
	} {
		if got := one(t, sql).Truncates(); got != want {
			t.Errorf("%s: got %q, want %q", sql, got, want)
		}
	}
}

func TestOperandsStartAtTheOperatorsLeftSide(t *testing.T) {
	t.Parallel()
	if got := Operands("'éé', $1, ($2) * $3", 16); !slices.Equal(got, []int{2, 3}) {
		t.Errorf("got %v, want [2 3]", got)
	}
}
