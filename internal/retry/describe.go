package retry

import "fmt"

// Describe completes a sentence about an event that holds its segment up. Trouble
// that is no event's fault counts no attempts.
func Describe(attempts int) string {
	switch attempts {
	case 0:
		return "is waiting"
	case 1:
		return "has failed once"
	}
	return fmt.Sprintf("has failed %d times", attempts)
}
