package demo

import (
	_ "embed"
	"strconv"
	"strings"
)

//go:embed config.yaml
var configuration string

// Config returns a configuration, without a database, in which the processor
// "projection" keeps the table balances from the stream "payments" at feedURL.
func Config(feedURL string) []byte {
	return []byte(strings.Replace(configuration, "FEED_URL", strconv.Quote(feedURL), 1))
}
