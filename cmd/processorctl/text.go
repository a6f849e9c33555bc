package main

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"github.com/processord/processord/internal/cli"
)

// print writes a command's result: the reply under -o json, otherwise the text,
// which must be safe for a terminal already.
func (o *options) print(cmd *cobra.Command, reply proto.Message, text string) (err error) {
	if o.json() {
		if text, err = jsonDocument(reply); err != nil {
			return err
		}
	}
	_, err = io.WriteString(cmd.OutOrStdout(), text)
	return err
}

// line formats one line of output, safe for a terminal.
func line(format string, args ...any) string { return cli.Line(fmt.Sprintf(format, args...)) + "\n" }

// indented sets text from a node, which may have several lines, below a heading.
func indented(text string) string {
	if text = strings.TrimSpace(text); text == "" {
		return ""
	}
	return "  " + strings.ReplaceAll(cli.Lines(text), "\n", "\n  ") + "\n"
}

// table aligns rows in columns. The first row is the heading, and alone gives "".
func table(rows [][]string) string {
	if len(rows) < 2 {
		return ""
	}
	widths := map[int]int{}
	for _, row := range rows {
		for i := range row {
			row[i] = cli.Line(row[i])
			widths[i] = max(widths[i], utf8.RuneCountInString(row[i]))
		}
	}
	var out strings.Builder
	for _, row := range rows {
		var text strings.Builder
		for i, cell := range row {
			text.WriteString(cell + strings.Repeat(" ", widths[i]+2-utf8.RuneCountInString(cell)))
		}
		out.WriteString(strings.TrimRight(text.String(), " ") + "\n")
	}
	return out.String()
}

// paragraphs puts an empty line between the blocks that are not empty.
func paragraphs(blocks ...string) string {
	var out strings.Builder
	for _, block := range blocks {
		if block != "" && out.Len() > 0 {
			out.WriteByte('\n')
		}
		out.WriteString(block)
	}
	return out.String()
}

func orDash(text string) string {
	if text == "" {
		return "-"
	}
	return text
}

// grouped writes 1234567 as 1,234,567.
func grouped(n int64) string {
	digits := strconv.FormatInt(n, 10)
	for i := len(digits) - 3; i > 0 && digits[i-1] != '-'; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// count writes "1 event" or "2 events".
func count[N int | int32 | int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return grouped(int64(n)) + " " + noun
}

func perSecond(rate float64) string {
	switch {
	case rate >= 999_950:
		return fmt.Sprintf("%.1fM/s", rate/1e6)
	case rate >= 999.5:
		return fmt.Sprintf("%.1fk/s", rate/1e3)
	case rate >= 0.05 && rate < 0.95:
		return fmt.Sprintf("%.1f/s", rate)
	}
	return fmt.Sprintf("%.0f/s", rate)
}

// percent rounds down and stops at 99, as it describes what is not finished.
func percent(fraction float64) int { return min(max(int(fraction*100+1e-9), 0), 99) }

// span writes a duration as precisely as a reader cares about it.
func span(d time.Duration) string {
	const day = 24 * time.Hour
	switch {
	case d < 10*time.Second:
		return fmt.Sprintf("%.1fs", max(d, 0).Seconds())
	case d < time.Minute:
		return fmt.Sprintf("%ds", d/time.Second)
	case d < time.Hour:
		return fmt.Sprintf("%dm", d/time.Minute)
	case d < day:
		return fmt.Sprintf("%dh%dm", d/time.Hour, d%time.Hour/time.Minute)
	}
	return fmt.Sprintf("%dd%dh", d/day, d%day/time.Hour)
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }
