package processord

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/library"
)

// Call is one run of a Go handler: of a processor, a subscriber or a saga instance.
type Call struct {
	// Handler is empty for one without a name.
	Processor, Handler string
	Tx                 pgx.Tx
	// Events holds one event, or those of a batch. An interceptor may remove some before
	// it calls next; other changes do not reach the handler. A saga's deadline comes as an
	// event without a stream, whose type is "deadline NAME".
	Events []*RawEvent
}

// HandlerInterceptor stands around a handler, which runs when it calls next. What it returns
// is the handler's result: to block an event, return nil or an error without calling next.
// The context given to next must derive from ctx.
type HandlerInterceptor func(ctx context.Context, call *Call, next func(ctx context.Context) error) error

// InterceptHandlers puts an interceptor around every Go handler. The first is outermost.
func (a *App) InterceptHandlers(interceptor HandlerInterceptor) {
	if interceptor == nil {
		a.program.Refuse("a handler interceptor is nil")
	}
	a.program.AddInterceptor(func(ctx context.Context, tx pgx.Tx, c library.Call, next func(context.Context, []*event.Event) error) error {
		call := &Call{Processor: c.Processor, Handler: c.Handler, Tx: tx}
		for _, e := range c.Events {
			call.Events = append(call.Events, raw(e))
		}
		offered := slices.Clone(call.Events)
		return interceptor(ctx, call, func(ctx context.Context) error {
			left := make(map[*RawEvent]bool, len(call.Events))
			for _, e := range call.Events {
				left[e] = true
			}
			var kept []*event.Event
			for i, e := range offered {
				if left[e] {
					kept = append(kept, c.Events[i])
				}
			}
			return next(ctx, kept)
		})
	})
}

// DispatchInterceptor may change a message before it is published, or refuse it with an
// error. The message has its Type and its correlation data, and its Metadata is not nil.
type DispatchInterceptor func(ctx context.Context, stream string, m *Message) error

// InterceptDispatch passes all that Go code publishes through an interceptor, after those added before.
func (a *App) InterceptDispatch(interceptor DispatchInterceptor) {
	if interceptor == nil {
		a.program.Refuse("a dispatch interceptor is nil")
	}
	a.program.AddDispatcher(func(ctx context.Context, stream string, m *library.Message) error {
		return interceptor(ctx, stream, (*Message)(m))
	})
}
