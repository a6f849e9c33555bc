package redact_test

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/processord/processord/internal/redact"
)

func TestURLMasksSecretsAndKeepsTheRest(t *testing.T) {
	t.Parallel()
	for raw, want := range map[string]string{
		"https://ann:hunter2@shop.test/feed":              "https://xxxxx@shop.test/feed",
		"https://hunter2@shop.test/feed":                  "https://xxxxx@shop.test/feed",
		"https://ann:hun@ter2@shop.test/":                 "https://xxxxx@shop.test/",
		"https://ann:hun/ter2@shop.test/":                 "https://xxxxx@shop.test/",
		"ann:hunter2@shop.test/feed":                      "xxxxx@shop.test/feed",
		"postgres://app:12/34@db/shop":                    "postgres://xxxxx@db/shop",
		"amqp://app:12#34@broker/":                        "amqp://xxxxx@broker/",
		"postgres://app:a@b/c@db/shop":                    "postgres://xxxxx@db/shop",
		"postgres://db/shop?password=a;b&sslmode=require": "postgres://db/shop?password=xxxxx&sslmode=require",
		"host=db password=hunter2 dbname=shop":            "host=db password=xxxxx dbname=shop",
		`password = 'hun \' ter2' host=db`:                "password = xxxxx host=db",
		"https://shop.test/feed?page=2&API_Key=k&sig=s":   "https://shop.test/feed?page=2&API_Key=xxxxx&sig=xxxxx",
		"https://shop.test/feed?%74oken=t":                "https://shop.test/feed?%74oken=xxxxx",
		"https://shop.test/feed;jsessionid=1":             "https://shop.test/feed;jsessionid=xxxxx",
		"https://shop.test/#access_token=t":               "https://shop.test/#access_token=xxxxx",
		"https://shop.test/login?next=/feed?token=t":      "https://shop.test/login?next=/feed?token=xxxxx",
	} {
		if got := redact.URL(raw); got != want {
			t.Errorf("URL(%q) = %q, want %q", raw, got, want)
		}
	}
}

func TestURLLeavesWhatIsNoSecret(t *testing.T) {
	t.Parallel()
	for _, raw := range []string{
		"", "https://shop.test:8443/streams/0@orders", "https://shop.test/feed?by=ann@shop.test",
		"https://shop.test/feed?$skiptoken=42&pageToken=7", "https://shop.test/feed?token=&page=2",
		"postgres://db:5432/shop",
	} {
		if got := redact.URL(raw); got != raw {
			t.Errorf("URL(%q) = %q", raw, got)
		}
	}
}

func TestTextMasksEveryURLAndKeepsPunctuation(t *testing.T) {
	t.Parallel()
	got := redact.Text(`GET https://a.test/?key=1: sent to "amqp://u:p@b.test/" (https://c.test/?token=2).`)
	if want := `GET https://a.test/?key=xxxxx: sent to "amqp://xxxxx@b.test/" (https://c.test/?token=xxxxx).`; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestErrorIsMaskedAndKeepsItsCause(t *testing.T) {
	t.Parallel()
	for _, address := range []string{"https://ann:hunter2@shop.test/", "https://ann:a hunter2@shop.test/", `https://ann:a"hunter2@shop.test/`} {
		err := redact.Error(fmt.Errorf("poll: %w", &url.Error{Op: "Get", URL: address, Err: context.Canceled}))
		if strings.Contains(err.Error(), "hunter2") || !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got %v", address, err)
		}
	}
	if err := redact.Error(nil); err != nil {
		t.Errorf("Error(nil) = %v", err)
	}
}
