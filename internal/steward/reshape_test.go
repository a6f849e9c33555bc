package steward

import (
	"flag"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/processord/processord/internal/segments"
	"github.com/processord/processord/internal/tokenstore"
)

const (
	hashes = 64
	logEnd = 30
)

// history is what a key must keep through every split and merge.
type history struct{ position, replayUntil int64 }

func histories(p *tokenstore.Processor) (all [hashes]history) {
	for hash := range uint64(hashes) {
		t := p.Tokens[slices.IndexFunc(p.Tokens, func(t tokenstore.Token) bool { return t.Matches(hash) })]
		all[hash] = history{t.Position, t.Furthest()}
	}
	return all
}

func TestReshapingCoversEveryKeyMovesNoTokenAndArrives(t *testing.T) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		t.Fatal(err)
	}
	rapid.Check(t, func(t *rapid.T) {
		p := &tokenstore.Processor{}
		for _, s := range segments.Initial(rapid.IntRange(1, 20).Draw(t, "segments")) {
			p.Tokens = append(p.Tokens, tokenstore.Token{
				Claim: tokenstore.Claim{Segment: s}, StopAt: tokenstore.NoStop,
				Position: rapid.Int64Range(0, logEnd).Draw(t, "position"), ReplayUntil: rapid.Int64Range(0, logEnd).Draw(t, "mark"),
			})
		}
		step := func() {
			before := histories(p)
			reshape(p, false)
			if err := segments.Covers(p.Segments()); err != nil {
				t.Fatal(err)
			}
			if after := histories(p); after != before {
				t.Fatalf("keys went from %v to %v", before, after)
			}
		}
		var target int
		for range rapid.IntRange(1, 4).Draw(t, "commands") {
			target = rapid.IntRange(1, 32).Draw(t, "target")
			p.TargetSegments = target
			step()
			token := &p.Tokens[rapid.IntRange(0, len(p.Tokens)-1).Draw(t, "worker")]
			token.Position = min(token.Position+rapid.Int64Range(0, 5).Draw(t, "events"), token.StopAt, logEnd)
		}
		for rounds := 0; p.TargetSegments != 0; rounds++ {
			if rounds > 10 {
				t.Fatalf("no nearer to %d segments: %v", target, p.Tokens)
			}
			for i := range p.Tokens {
				if token := &p.Tokens[i]; token.StopAt != tokenstore.NoStop {
					token.Position = token.StopAt
				}
			}
			step()
		}
		if len(p.Tokens) != target || slices.ContainsFunc(p.Tokens, func(t tokenstore.Token) bool { return t.Merging || t.StopAt != tokenstore.NoStop }) {
			t.Fatalf("want %d segments that wait for nothing, got %v", target, p.Tokens)
		}
	})
}

func TestFailureGoesWithItsKeyInASplit(t *testing.T) {
	for hash := range uint64(2) {
		p := &tokenstore.Processor{Tokens: []tokenstore.Token{{Failure: tokenstore.Failure{Position: 5, Hash: hash, Attempts: 3}}}}
		split(p, 0)
		if p.Token(int(hash)).Failure.Attempts != 3 || p.Token(int(1-hash)).Failing() {
			t.Errorf("hash %d: %v", hash, p.Tokens)
		}
	}
}
