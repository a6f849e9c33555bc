package payload

import "strings"

// Kind is what a label says about the syntax of its content.
type Kind uint8

// The kinds of content.
const (
	// Unknown is for no label, or one that is no media type, such as "PaymentMade".
	Unknown Kind = iota
	JSON
	XML
	// Text is text/* besides JSON and XML, and Atom's "text", "html" and "xhtml".
	Text
	Binary
)

// MediaType returns a label in lower case, without its parameters.
func MediaType(label string) string {
	name, _, _ := strings.Cut(label, ";")
	return strings.ToLower(strings.TrimSpace(name))
}

// KindOf classifies a label. A suffix counts even where there is no slash, as in
// "v1+json".
func KindOf(label string) Kind {
	switch name := MediaType(label); {
	case hasSyntax(name, "json"):
		return JSON
	case hasSyntax(name, "xml"):
		return XML
	case name == "text" || name == "html" || name == "xhtml" || strings.HasPrefix(name, "text/"):
		return Text
	case strings.Contains(name, "/"):
		return Binary
	}
	return Unknown
}

func hasSyntax(name, syntax string) bool {
	before, ok := strings.CutSuffix(name, syntax)
	return ok && (before == "" || strings.HasSuffix(before, "+") || strings.HasSuffix(before, "/"))
}
