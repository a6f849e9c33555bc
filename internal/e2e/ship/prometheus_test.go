//go:build e2e

package ship

import (
	"encoding/json"
	"net/url"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/processord/processord/internal/pgtest"
)

type rules struct {
	Groups []struct {
		Rules []struct{ Alert, Expr string }
	}
}

func TestPromtoolAcceptsTheRulesAndEachHasATest(t *testing.T) {
	t.Parallel()
	need(t, "promtool")
	output(t, exec.CommandContext(t.Context(), "promtool", "check", "config", deploy+"/prometheus/prometheus.yml"))
	output(t, exec.CommandContext(t.Context(), "promtool", "test", "rules", deploy+"/prometheus/alerts_test.yml"))
	for _, rule := range load[rules](t, "prometheus/alerts.yml").Groups[0].Rules {
		if !strings.Contains(read(t, deploy, "prometheus/alerts_test.yml"), "- alertname: "+rule.Alert+"\n") {
			t.Errorf("%s has no test", rule.Alert)
		}
		if !strings.Contains(read(t, root, "docs/deployment.md"), "`"+rule.Alert+"`") {
			t.Errorf("%s is not documented", rule.Alert)
		}
	}
}

func TestPrometheusFindsWhatTheRulesAndGrafanaUse(t *testing.T) {
	t.Parallel()
	need(t, "prometheus")
	nodes, _ := startCluster(t, read(t, deploy, "processord.yaml"), "a")
	n := nodes[0]
	p := startPrometheus(t, strings.TrimPrefix(n.http, "http://"))
	n.pay("good", "1")
	n.pay("bad", `"no number"`)

	p.await(`processord_events_handled_total{processor="balances"} == 1`)
	p.await(`ALERTS{alertname="ProcessordDeadLetters", processor="balances"}`)
	for _, file := range []string{"prometheus/alerts.yml", "grafana/processord.json"} {
		names := regexp.MustCompile(`\b(processord|process|go)_\w+`).FindAllString(read(t, deploy, file), -1)
		if len(names) == 0 {
			t.Errorf("%s names no metric", file)
		}
		for _, name := range slices.Compact(names) {
			if !p.finds(name) {
				t.Errorf("%s uses %s, which no node has", file, name)
			}
		}
	}
	var grafana struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	check(t, json.Unmarshal([]byte(read(t, deploy, "grafana/processord.json")), &grafana))
	variables := strings.NewReplacer("$job", "processord", "$__rate_interval", "1m")
	for _, panel := range grafana.Panels {
		for _, target := range panel.Targets {
			p.await(variables.Replace(target.Expr))
		}
	}
}

type prometheus struct {
	t   *testing.T
	url string
}

// startPrometheus runs the shipped configuration, faster and with one target.
func startPrometheus(t *testing.T, target string) prometheus {
	t.Helper()
	dir := t.TempDir()
	write(t, filepath.Join(dir, "alerts.yml"), read(t, deploy, "prometheus/alerts.yml"))
	configuration := strings.ReplaceAll(read(t, deploy, "prometheus/prometheus.yml"), "15s", "1s")
	configuration = regexp.MustCompile(`targets: .*`).ReplaceAllString(configuration, `targets: ["`+target+`"]`)
	server := start(t, nil, "prometheus", "--web.listen-address", anyPort, "--storage.tsdb.path", filepath.Join(dir, "data"),
		"--config.file", write(t, filepath.Join(dir, "prometheus.yml"), configuration))
	p := prometheus{t: t, url: "http://" + server.address(`"Listening on".* address`)}
	pgtest.Eventually(t, "Prometheus is ready", func() bool {
		status, _ := get(t, p.url+"/-/ready", "")
		return status == 200
	})
	return p
}

func (p prometheus) finds(expression string) bool {
	p.t.Helper()
	status, body := get(p.t, p.url+"/api/v1/query?query="+url.QueryEscape(expression), "")
	if status != 200 {
		p.t.Fatalf("%s: %d %s", expression, status, body)
	}
	var reply struct {
		Data struct{ Result []json.RawMessage }
	}
	check(p.t, json.Unmarshal([]byte(body), &reply))
	return len(reply.Data.Result) > 0
}

func (p prometheus) await(expression string) {
	p.t.Helper()
	pgtest.Eventually(p.t, "Prometheus finds "+expression, func() bool { return p.finds(expression) })
}
