package feedhttp

import (
	"errors"
	"net/http"
)

// IsBusy reports whether err is an answer that asks for fewer requests.
func IsBusy(err error) bool {
	status, ok := errors.AsType[*StatusError](err)
	return ok && (status.Code == http.StatusTooManyRequests || status.RetryAfter > 0)
}
