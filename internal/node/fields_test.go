package node_test

import (
	"fmt"
	"testing"
)

// The reader leaves out what a processor does not read. Each of these reads a field in one place only.
func TestEveryFieldThatIsReadAnywhereArrives(t *testing.T) {
	w := newWorld(t)
	const insert = "INSERT INTO once SELECT %d WHERE "
	cases := []string{
		`streams: payments, handlers: [{sql: "` + insert + `@metadata.k = 'v'"}]`,
		`streams: payments, handlers: [{sql: "` + insert + `@time > now() - interval '1 day'"}]`,
		`streams: payments, handlers: [{sql: "` + insert + `@c::text <> ''", params: {c: .content_type}}]`,
		`streams: payments, handlers: [{sql: "` + insert + `EXISTS (SELECT FROM @events e WHERE metadata->>'k' = 'v')"}]`,
		`streams: payments, handlers: [{sql: "` + insert + `true", when: .metadata.k}]`,
		`streams: payments, handlers: [{sql: "` + insert + `true"}], sequencing: {key: '.metadata.k // error'}`,
		`streams: typed, handlers: [{sql: "` + insert + `true", types: v}]`,
	}
	yaml := "streams: {payments: {}, typed: {type: .metadata.k}}\nprocessors:\n"
	for i, c := range cases {
		yaml += fmt.Sprintf("  p%d: {segments: 1, "+c+"}\n", i, i)
	}
	w.start("a", text(yaml))
	w.exec(`SELECT processord.publish(s, 't', NULL, '{}', '{"k": "v"}') FROM unnest('{payments,typed}'::text[]) s`)
	w.eventually("every processor has found its field", func() bool { return len(w.numbers(`SELECT seq FROM once`)) >= len(cases) })
	w.expect(`SELECT seq FROM once ORDER BY seq`, span(0, len(cases)-1))
}
