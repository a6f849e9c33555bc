// Cafe is four services that know each other only by the URLs of their feeds: a waiter, a
// kitchen, a stockroom and a cashier. Each turns the others' events into commands of its own.
//
//	go run ./examples/cafe
//
// runs them all, each as a process with a Postgres of its own, and lets guests in.
// "cafe kitchen run -c FILE" runs one of them, with the commands and flags of processord.
package main

import (
	"cmp"
	"context"
	"flag"
	"log"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/processord/processord"
	"github.com/processord/processord/examples/cafe/cashier"
	"github.com/processord/processord/examples/cafe/kitchen"
	"github.com/processord/processord/examples/cafe/stockroom"
	"github.com/processord/processord/examples/cafe/waiter"
)

const defaultAddr = "127.0.0.1:7410"

// service is one of the four. feed is the stream that it shows to the others.
type service struct {
	name, config, feed string
	app                func() *processord.App
}

var services = []service{
	{"waiter", waiter.Config, "orders", func() *processord.App { return waiter.New(cmp.Or(os.Getenv("CAFE_ADDR"), defaultAddr)) }},
	{"kitchen", kitchen.Config, "kitchen", func() *processord.App { return kitchen.New(cookingTime()) }},
	{"stockroom", stockroom.Config, "shelves", stockroom.New},
	{"cashier", cashier.Config, "bills", cashier.New},
}

func cookingTime() time.Duration {
	perItem, err := time.ParseDuration(cmp.Or(os.Getenv("CAFE_COOKING_TIME"), "700ms"))
	if err != nil {
		log.Fatalf("CAFE_COOKING_TIME: %v", err)
	}
	return perItem
}

func main() {
	for _, s := range services {
		if len(os.Args) > 1 && os.Args[1] == s.name {
			os.Args = os.Args[1:]
			s.app().Main()
		}
	}
	addr := flag.String("addr", defaultAddr, "the `address` of the café's page")
	pause := flag.Duration("guests", 2*time.Second, "the `time` between two guests; 0 keeps them out")
	if flag.Parse(); flag.NArg() > 0 {
		log.Fatalf("there is no service %q; name waiter, kitchen, stockroom or cashier, or nothing to run all", flag.Arg(0))
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	err := runAll(ctx, *addr, *pause)
	if stop(); err != nil {
		log.Fatal(err)
	}
}
