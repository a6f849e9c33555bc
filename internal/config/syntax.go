package config

import (
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v4"
)

var (
	variable = regexp.MustCompile(`\$\{([A-Za-z_][A-Za-z0-9_]*)\}`)
	// While YAML is parsed, private-use characters stand in for a variable's
	// braces, so that {bearer: ${TOKEN}} needs no quotes.
	hiddenVariable = regexp.MustCompile("\\$\uE000(\\w+)\uE001")
	// jsonEscape matches one escape of JSON, or a surrogate pair as a whole.
	jsonEscape = regexp.MustCompile(`(?i)\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}|\\.`)
)

// parseDocument returns the root of the file's one YAML document.
func parseDocument(data []byte) (*yaml.Node, *Mistake) {
	text, mistake := decodeText(data)
	if mistake != nil {
		return nil, mistake
	}
	if mistake := checkPasted(text); mistake != nil {
		return nil, mistake
	}
	if json.Valid([]byte(text)) {
		text = jsonAsYAML(text)
	}
	decoder := yaml.NewDecoder(strings.NewReader(variable.ReplaceAllString(text, "$$\uE000${1}\uE001")))
	root := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!null", Line: 1}
	for {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF):
			restoreVariables(root)
			return root, nil
		case err != nil:
			return nil, syntaxMistake(text, err)
		case len(document.Content) == 0 || isNull(document.Content[0]):
		case !isNull(root):
			return nil, &Mistake{Line: document.Line, Message: `a second YAML document starts here; remove the "---"`}
		default:
			root = document.Content[0]
		}
	}
}

// jsonAsYAML respells what JSON allows and the YAML parser does not: tabs as
// indentation, "\/" and surrogate pairs.
func jsonAsYAML(text string) string {
	return jsonEscape.ReplaceAllStringFunc(strings.ReplaceAll(text, "\t", " "), func(escape string) string {
		var character string
		if (escape == `\/` || len(escape) > 2) && json.Unmarshal([]byte(`"`+escape+`"`), &character) == nil {
			return character
		}
		return escape
	})
}

func restoreVariables(n *yaml.Node) {
	n.Value = hiddenVariable.ReplaceAllString(n.Value, "$${${1}}")
	for _, child := range n.Content {
		restoreVariables(child)
	}
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null" }

func syntaxMistake(text string, err error) *Mistake {
	load, ok := errors.AsType[*yaml.LoadError](err)
	if !ok {
		return &Mistake{Message: "not valid YAML: " + err.Error()}
	}
	lines := strings.Split(strings.TrimRight(text, "\n"), "\n")
	line := min(max(load.Mark.Line, 1), len(lines))
	if start := load.ContextMark.Line; start > 0 && start < line && startsEarlier(load) {
		line = start
	}
	return &Mistake{Line: line, Message: "not valid YAML: " + explain(load, lines[line-1])}
}

// startsEarlier reports whether the parser only noticed the mistake some lines on.
func startsEarlier(load *yaml.LoadError) bool {
	return strings.Contains(load.ContextMsg, "simple key") || strings.Contains(load.ContextMsg, "flow") ||
		strings.Contains(load.ContextMsg, "quoted") && !strings.Contains(load.Message, "escape")
}

// explain adds the likely cause to the parser's message. It never quotes the
// line, which may hold a password.
func explain(load *yaml.LoadError, line string) string {
	indentation := line[:len(line)-len(strings.TrimLeft(line, " \t"))]
	switch message := load.Message; {
	case strings.Contains(message, "anchor"), strings.Contains(load.ContextMsg, "alias"):
		return `"*" refers to an anchor that is not defined above; put quotes around text that starts with "*"`
	case strings.Contains(indentation, "\t"):
		return "the line is indented with a tab; use spaces"
	case strings.Contains(message, "mapping values are not allowed"):
		return `a colon is out of place; check the indentation, and put quotes around text that holds ": "`
	case strings.Contains(message, "cannot start any token"), strings.Contains(load.ContextMsg, "tag"):
		return `a value starts with a reserved character such as "@", "%" or "!"; put quotes around it`
	case strings.Contains(message, "escape"):
		return message + "; between single quotes a backslash stands for itself"
	case strings.Contains(load.ContextMsg, "quoted"):
		return "a quote is never closed"
	case strings.Contains(load.ContextMsg, "flow"):
		return message + "; close the bracket, and put quotes around jq or SQL that holds brackets"
	case strings.Contains(load.ContextMsg, "block"):
		return message + "; check the indentation, and put quotes around the whole of a value that starts with a quote or bracket"
	default:
		return message
	}
}
