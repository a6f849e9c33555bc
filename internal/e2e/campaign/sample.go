package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/retry"
)

// gauge is a resource that must stay flat. It may wander by a fifth, plus its slack.
type gauge struct {
	name  string
	slack float64
}

var (
	goroutines  = gauge{"goroutines of the node that is never restarted", 15}
	memory      = gauge{"its resident memory, MiB", 8}
	descriptors = gauge{"its open files and sockets", 10}
	connections = gauge{"database connections of all nodes", 3}
	tables      = gauge{"the product's tables without the log, MiB", 0.5}
	gauges      = []gauge{goroutines, memory, descriptors, connections, tables}
)

// sample looks at the running cluster each second. What a fault keeps it from seeing is left out.
func (c *campaign) sample(ctx context.Context) {
	c.series = map[gauge][]float64{}
	for retry.Sleep(ctx, time.Second) == nil {
		look, cancel := context.WithTimeout(ctx, 5*time.Second)
		if c.sampleSegments(look) == nil && c.sampleLog(look) == nil && c.sampleDatabase(look) == nil {
			c.samples++
		}
		if !c.nodes[0].disturbed.Load() {
			c.sampleProcess(look)
		}
		cancel()
	}
}

type segment struct{ ID, Mask int }

func (c *campaign) sampleSegments(ctx context.Context) error {
	var (
		all  = map[string][]segment{}
		name string
		s    segment
	)
	rows, _ := c.db.Query(ctx, `SELECT name, segment, mask FROM processord.tokens JOIN processord.processors p ON p.id = processor`)
	_, err := pgx.ForEachRow(rows, []any{&name, &s.ID, &s.Mask}, func() error {
		all[name] = append(all[name], s)
		return nil
	})
	for _, name := range processors {
		if err == nil && !covers(all[name]) {
			c.violate(keysCovered, "%s has the segments %v", name, all[name])
		}
	}
	return err
}

// covers tries every hash that the masks can tell apart.
func covers(segments []segment) bool {
	widest := 0
	for _, s := range segments {
		widest |= s.Mask
	}
	for hash := range widest + 1 {
		if len(slices.DeleteFunc(slices.Clone(segments), func(s segment) bool { return hash&s.Mask != s.ID })) != 1 {
			return false
		}
	}
	return true
}

// sampleLog looks for a position that is visible before an earlier one.
func (c *campaign) sampleLog(ctx context.Context) error {
	var gaps int64
	err := c.db.QueryRow(ctx, `
		SELECT coalesce(max(position) - min(position) + 1 - count(*), 0) FROM processord.log
		WHERE stream = ANY (ARRAY (SELECT id FROM processord.streams)) AND position > (`+headQuery+`) - 500`).Scan(&gaps)
	if err == nil && gaps != 0 {
		c.violate(logAsProduced, "%d positions were missing between visible ones", gaps)
	}
	return err
}

func (c *campaign) sampleDatabase(ctx context.Context) error {
	var open, size float64
	err := c.db.QueryRow(ctx, `
		SELECT (SELECT count(*) FROM pg_stat_activity WHERE backend_type = 'client backend' AND application_name <> 'campaign'),
		       sum(pg_total_relation_size(oid)) / 2 ^ 20
		FROM pg_class WHERE relnamespace = 'processord'::regnamespace AND relkind = 'r' AND relname <> 'log'`).Scan(&open, &size)
	if err == nil {
		c.series[connections], c.series[tables] = append(c.series[connections], open), append(c.series[tables], size)
	}
	return err
}

func (c *campaign) sampleProcess(ctx context.Context) {
	text, err := c.nodes[0].get(ctx, "/metrics")
	if err != nil {
		return
	}
	for line := range strings.Lines(text) {
		name, number, _ := strings.Cut(strings.TrimSpace(line), " ")
		switch value, _ := strconv.ParseFloat(number, 64); name {
		case "go_goroutines":
			c.series[goroutines] = append(c.series[goroutines], value)
		case "process_resident_memory_bytes":
			c.series[memory] = append(c.series[memory], value/(1<<20))
		case "process_open_fds":
			c.series[descriptors] = append(c.series[descriptors], value)
		}
	}
}

func (n *node) get(ctx context.Context, path string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+n.httpAddr+path, nil)
	if err != nil {
		return "", err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s", response.Status, strings.TrimSpace(string(body)))
	}
	return string(body), err
}

// trend is a gauge's median in the second quarter of a run, when it has warmed up, and in the last.
type trend struct{ early, late, peak float64 }

// trendOf needs at least four samples.
func trendOf(series []float64) trend {
	median := func(part []float64) float64 { return slices.Sorted(slices.Values(part))[len(part)/2] }
	quarter := len(series) / 4
	return trend{early: median(series[quarter : 2*quarter]), late: median(series[len(series)-quarter:]), peak: slices.Max(series)}
}

func (g gauge) grows(t trend) bool { return t.late > 1.2*t.early+g.slack }
