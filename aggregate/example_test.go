package aggregate_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord"
	"github.com/processord/processord/aggregate"
	"github.com/processord/processord/aggregate/aggregatetest"
	"github.com/processord/processord/internal/library/apptest"
)

type (
	Deposited struct{ Cents int }
	Withdrawn struct{ Cents int }
)

func (Deposited) EventType() string { return "deposited" }
func (Withdrawn) EventType() string { return "withdrawn" }

type Account struct{ Balance int }

var accounts = aggregate.Definition[Account]{
	Stream: "accounts",
	Evolve: []aggregate.Evolver[Account]{
		aggregate.On(func(a Account, e Deposited) Account { return Account{a.Balance + e.Cents} }),
		aggregate.On(func(a Account, e Withdrawn) Account { return Account{a.Balance - e.Cents} }),
	},
}

var ErrNotCovered = errors.New("the balance is too low")

type Deposit struct{ Cents int }

func (c Deposit) Decide(Account) ([]processord.Payload, error) {
	return []processord.Payload{Deposited(c)}, nil
}

type Withdraw struct{ Cents int }

func (c Withdraw) Decide(a Account) ([]processord.Payload, error) {
	if c.Cents > a.Balance {
		return nil, ErrNotCovered
	}
	return []processord.Payload{Withdrawn(c)}, nil
}

func Example() {
	app := processord.New()
	aggregate.Register(app, accounts)

	db := apptest.Example() // an empty database
	defer db.Close()
	db.Start(app, "streams: {accounts: {}}")

	ctx := app.Context(context.Background())
	_ = pgx.BeginFunc(ctx, db.Pool, func(tx pgx.Tx) error {
		fmt.Println(accounts.Send(ctx, tx, "ann", Deposit{100}))
		fmt.Println(accounts.Send(ctx, tx, "ann", Withdraw{70}))
		fmt.Println(accounts.Send(ctx, tx, "ann", Withdraw{70}))
		fmt.Println(accounts.Load(ctx, tx, "ann"))
		return nil
	})
	// Output:
	// <nil>
	// <nil>
	// the balance is too low
	// {30} <nil>
}

// The last expectation is wrong, to show what a failure says.
func Example_fixture() {
	t := &apptest.Printer{} // in a test, its *testing.T
	aggregatetest.New(t, accounts).
		Given(Deposited{100}).
		When(Withdraw{70}).Then(Withdrawn{70}).
		When(Withdraw{70}).ThenError(ErrNotCovered).
		When(Withdraw{30}).Then(Withdrawn{3})
	// Output: the command gave [withdrawn {"Cents":30}], want [withdrawn {"Cents":3}]
}
