package waiter

import (
	"context"
	"embed"
	"encoding/json"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord"
	"github.com/processord/processord/aggregate"
)

//go:embed index.html page.js page.css
var page embed.FS

func listen(ctx context.Context, app *processord.App, addr string) error {
	_, node := app.Addresses()
	mux := http.NewServeMux()
	mux.HandleFunc("GET /", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'self'")
		http.FileServerFS(page).ServeHTTP(w, r)
	})
	queries := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: node})
	queries.ErrorLog = log.New(io.Discard, "", 0) // It would report every stream that ends with the node.
	mux.Handle("GET /queries/", queries)
	mux.HandleFunc("PUT /orders/{id}", func(w http.ResponseWriter, r *http.Request) { takeOrder(app, w, r) })

	server := &http.Server{Addr: addr, Handler: mux, ReadHeaderTimeout: 10 * time.Second, BaseContext: func(net.Listener) context.Context { return ctx }}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.ListenAndServe(); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// takeOrder lets the guest choose the id, so that asking again cannot order twice.
func takeOrder(app *processord.App, w http.ResponseWriter, r *http.Request) {
	var command place
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, 4<<10)).Decode(&command); err != nil {
		http.Error(w, `send {"items": ["tea"]}: `+err.Error(), http.StatusBadRequest)
		return
	}
	err := app.Transact(r.Context(), func(ctx context.Context, tx pgx.Tx) error {
		return orders.Send(ctx, tx, r.PathValue("id"), command)
	})
	switch {
	case err == nil:
		w.WriteHeader(http.StatusCreated)
	case errors.Is(err, errOffMenu):
		http.Error(w, err.Error(), http.StatusUnprocessableEntity)
	case errors.Is(err, errOutOfOrder), errors.Is(err, aggregate.ErrConflict):
		http.Error(w, "that order has been placed already", http.StatusConflict)
	default:
		http.Error(w, err.Error(), http.StatusInternalServerError)
	}
}
