package feedhttp

import (
	"maps"
	"net/http"
)

// BackchannelClient is HTTPClient, but may also reach the origin of atom.notify. The
// operator chose that address, so it needs no place in allow_origins, which would
// open it to the feed's links too. Like any other origin it gets no credentials.
func (c *Client) BackchannelClient() *http.Client {
	u, err := parseURL(c.notify)
	if err != nil {
		return c.HTTPClient()
	}
	wider, policy, transport := *c, *c.policy, *c.transport
	policy.allowed = maps.Clone(policy.allowed)
	policy.allowed[originOf(u)] = true
	transport.policy = &policy
	wider.policy, wider.transport = &policy, &transport
	return wider.HTTPClient()
}
