package handlers

import "net/http"

// VerdictOfStatus says whose fault an HTTP answer other than a success is. A 4xx
// is the event's, except where it speaks of the caller or the moment: any other
// event would get it too, and a whole backlog would be parked or skipped.
func VerdictOfStatus(code int) Verdict {
	switch code {
	case http.StatusUnauthorized, http.StatusProxyAuthRequired,
		http.StatusRequestTimeout, http.StatusMisdirectedRequest, http.StatusTooEarly, http.StatusTooManyRequests:
		return Unavailable
	}
	if code >= 400 && code < 500 {
		return ByPolicy
	}
	return Unavailable
}
