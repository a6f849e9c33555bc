package view

import (
	"mime"
	"strings"

	"github.com/processord/processord/internal/payload"
	"github.com/processord/processord/internal/xmlscan"
)

// bestLabel replaces an answer's generic label with the type asked for, unless it
// says something else of how to read the bytes.
func bestLabel(label, wanted string) string {
	kind, wantedKind := payload.KindOf(label), payload.KindOf(wanted)
	contradicts := kind != wantedKind && (kind == payload.JSON || kind == payload.XML)
	if charset := xmlscan.Charset(label); contradicts || charset != "" && !strings.EqualFold(charset, "utf-8") {
		return label
	}
	if isGeneric(label) && (wantedKind == payload.JSON || wantedKind == payload.XML) {
		return wanted
	}
	return label
}

// isGeneric reports whether a label says nothing of an event's version.
func isGeneric(label string) bool {
	switch payload.MediaType(label) {
	case "", "application/json", "application/xml", "text/xml", "text/plain", "application/octet-stream":
		return true
	}
	return false
}

// isOtherType notices a producer that ignores Accept, as far as its label shows that.
func isOtherType(label, wanted string) bool {
	name, wantedName := payload.MediaType(label), payload.MediaType(wanted)
	switch name {
	case wantedName:
		return parametersDiffer(label, wanted)
	case "text/html", "application/atom+xml":
		return true
	}
	return !isGeneric(label) && (strings.Contains(wantedName, "/") || payload.KindOf(wanted) != payload.Unknown)
}

// parametersDiffer is for types such as application/vnd.shop.paid+json;version=2.
func parametersDiffer(a, b string) bool {
	_, ofA, _ := mime.ParseMediaType(a)
	_, ofB, _ := mime.ParseMediaType(b)
	for name, value := range ofA {
		if other, both := ofB[name]; both && name != "charset" && !strings.EqualFold(value, other) {
			return true
		}
	}
	return false
}
