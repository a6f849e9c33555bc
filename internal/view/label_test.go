package view

import "testing"

func TestAnswersLabelIsJudgedAgainstTheTypeAskedFor(t *testing.T) {
	t.Parallel()
	const refused = "refused"
	for _, c := range []struct{ label, wanted, want string }{
		{"application/vnd.a+json; charset=utf-8", "application/vnd.A+json", "application/vnd.a+json; charset=utf-8"},
		{"application/json", "v2+json", "v2+json"},
		{"text/plain; charset=utf-8", "v2+json", "v2+json"},
		{"application/json", "v2+xml", "application/json"},
		{"text/xml; charset=iso-8859-1", "v2+xml", "text/xml; charset=iso-8859-1"},
		{"application/vnd.a+json", "OrderPaid.v2", "application/vnd.a+json"},
		{"application/atom+xml", "OrderPaid.v2", refused},
		{"application/vnd.a+json; version=1", "application/vnd.a+json;version=2", refused},
	} {
		got := bestLabel(c.label, c.wanted)
		if isOtherType(c.label, c.wanted) {
			got = refused
		}
		if got != c.want {
			t.Errorf("%q for %q: got %q, want %q", c.label, c.wanted, got, c.want)
		}
	}
}
