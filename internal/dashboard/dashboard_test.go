package dashboard

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/processord/processord/internal/access"
	pb "github.com/processord/processord/proto/processord/v1"
)

// cluster is a status that a test can change.
type cluster struct {
	mu      sync.Mutex
	status  *pb.StatusResponse
	letters []*pb.DeadLetter
	err     error
	asked   int
}

func (c *cluster) change(fn func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	fn()
}

func (c *cluster) handler(t *testing.T, token string, hosts ...string) http.Handler {
	guard, err := access.New(access.Options{Token: token})
	if err != nil {
		t.Fatal(err)
	}
	return New(Options{
		Guard: guard, HasToken: token != "", Hosts: hosts,
		Status: func(context.Context) (reply *pb.StatusResponse, err error) {
			c.change(func() {
				c.asked++
				reply, err = proto.CloneOf(c.status), c.err
			})
			reply.Time = timestamppb.Now()
			return reply, err
		},
		DeadLetters: func(context.Context, string) (reply *pb.ListDeadLettersResponse, _ error) {
			c.change(func() { reply = &pb.ListDeadLettersResponse{DeadLetters: c.letters} })
			return reply, nil
		},
	})
}

func healthy() *cluster {
	return &cluster{status: &pb.StatusResponse{
		AnsweredBy: "node-a",
		Nodes:      []*pb.Node{{Id: "node-a", Segments: 1}, {Id: "node-b", Segments: 1}},
		Streams:    []*pb.Stream{{Name: "payments", Source: "atom", Owner: "node-b", Events: 200_412}},
		Processors: []*pb.Processor{{
			Name: "balances", State: "caught up", Streams: []string{"payments"},
			Segments: []*pb.Segment{{Id: 0, Mask: 1, Owner: "node-a"}, {Id: 1, Mask: 1, Owner: "node-b"}},
		}},
	}}
}

func get(h http.Handler, host, path, token string) *httptest.ResponseRecorder {
	r := httptest.NewRequestWithContext(context.Background(), http.MethodGet, path, nil)
	r.Host = host
	r.Header.Set("Authorization", "Bearer "+token)
	w := httptest.NewRecorder()
	h.ServeHTTP(w, r)
	return w
}

func TestWithoutATokenOnlyOwnHostsAreAnswered(t *testing.T) {
	t.Parallel()
	h := healthy().handler(t, "", "Node.internal:7401", ":7401")
	for host, want := range map[string]int{
		"localhost:7401": 200, "LOCALHOST.": 200, "127.0.0.1:7401": 200, "[::1]:7401": 200, "[::1]": 200, "node.internal": 200,
		"other.example": 403, "localhost.other.example": 403, "127.0.0.1.other.example:7401": 403, "": 403,
	} {
		for _, path := range []string{"/", "/dashboard/snapshot"} {
			if got := get(h, host, path, "").Code; got != want {
				t.Errorf("%s%s: got %d, want %d", host, path, got, want)
			}
		}
	}
}

func TestTheClusterIsShownOnlyForTheToken(t *testing.T) {
	t.Parallel()
	h := healthy().handler(t, "right")
	for _, c := range []struct {
		path, token string
		status      int
		body        string
	}{
		{"/", "", 401, `<form id="sign-in"`},
		{"/", "right", 200, "<title>processord"},
		{"/dashboard/main.js", "", 200, "askForToken"},
		{"/dashboard/snapshot", "wrong", 401, "wrong"},
		{"/dashboard/snapshot", "right", 200, "balances"},
		{"/other", "right", 404, "not found"},
	} {
		w := get(h, "any.example", c.path, c.token)
		if w.Code != c.status || !strings.Contains(w.Body.String(), c.body) {
			t.Errorf("%+v: got %d %s", c, w.Code, w.Body)
		}
		if got := w.Header().Get("Content-Security-Policy"); !strings.HasPrefix(got, "default-src 'none'") || strings.Contains(got, "unsafe") {
			t.Errorf("%s has the policy %q", c.path, got)
		}
	}
}

func TestViewersShareSnapshotsAndNoViewerCausesNone(t *testing.T) {
	t.Parallel()
	c := healthy()
	h := c.handler(t, "")
	if get(h, "localhost", "/", ""); c.asked != 0 {
		t.Fatalf("asked %d times for nobody", c.asked)
	}
	started := time.Now()
	for range 100 {
		get(h, "localhost", "/dashboard/snapshot", "")
	}
	if most := 1 + int(time.Since(started)/freshFor); c.asked < 1 || c.asked > most {
		t.Errorf("asked %d times, want 1 to %d", c.asked, most)
	}
}

func TestAFailedStatusGivesItsReasonWithoutSecrets(t *testing.T) {
	t.Parallel()
	c := healthy()
	c.err = status.Error(codes.Unavailable, "cannot reach postgres://me:hunter2@db/app")
	w := get(c.handler(t, ""), "localhost", "/dashboard/snapshot", "")
	if body := w.Body.String(); w.Code != 503 || !strings.HasPrefix(body, "cannot reach postgres://") || strings.Contains(body, "hunter2") {
		t.Errorf("got %d %s", w.Code, body)
	}
}
