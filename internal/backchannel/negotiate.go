package backchannel

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
)

const (
	maxHubRedirects = 5
	maxOfferSize    = 64 << 10
)

// hubOffer is a hub's answer to a negotiation: a connection, another hub, or an error.
type hubOffer struct {
	ConnectionID    string `json:"connectionId"`
	ConnectionToken string `json:"connectionToken"`
	Transports      []struct {
		Name string `json:"transport"`
	} `json:"availableTransports"`

	URL         string `json:"url"`
	AccessToken string `json:"accessToken"`

	Error string `json:"error"`
}

// id is the token from version 1 of the negotiation on.
func (o *hubOffer) id() string { return cmp.Or(o.ConnectionToken, o.ConnectionID) }

func (o *hubOffer) has(transport string) bool {
	for _, t := range o.Transports {
		if t.Name == transport {
			return true
		}
	}
	return false
}

// negotiate returns the hub that offers a connection. The client's rules for origins
// hold for a hub that another one refers to, as they do for any link.
func negotiate(ctx context.Context, e endpoint) (endpoint, *hubOffer, error) {
	for range maxHubRedirects {
		offer, err := askForOffer(ctx, e)
		switch {
		case err != nil:
			return e, nil, err
		case offer.Error != "":
			return e, nil, fmt.Errorf("the hub refuses to negotiate: %.200q", offer.Error)
		case offer.URL == "" && offer.id() == "":
			return e, nil, errors.New("the negotiation gave no connection")
		case offer.URL == "":
			return e, offer, nil
		}
		next, err := e.address.Parse(offer.URL)
		if err != nil {
			return e, nil, errors.New("the hub refers to an address that is not a URL")
		}
		next.User = nil
		e = newEndpoint(e.client, next)
		e.token = offer.AccessToken
	}
	return e, nil, errors.New("the hubs refer to each other in a loop")
}

func askForOffer(ctx context.Context, e endpoint) (*hubOffer, error) {
	if e.address.Path == "" {
		e.address.Path = "/"
	}
	e.address = *e.address.JoinPath("negotiate")
	answer, err := e.with("negotiateVersion", "1").request(ctx, http.MethodPost, "application/json", "")
	if err != nil {
		return nil, err
	}
	defer answer.Body.Close()
	var offer hubOffer
	if err := json.NewDecoder(io.LimitReader(answer.Body, maxOfferSize)).Decode(&offer); err != nil {
		return nil, errors.New("the answer to the negotiation is not the JSON of a hub")
	}
	return &offer, nil
}
