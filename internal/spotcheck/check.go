package spotcheck

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/audit"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/quorum"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/replica"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
)

const (
	// So three checks that find nothing block even a perfect score, as three forgeries do.
	recordsPerCheck = 4
	// A clock in the wrong time zone is no misconduct.
	clockMargin = 24 * time.Hour
)

var (
	errLacking = errors.New("it lacks the record")
	errMoot    = errors.New("the record is of no more use")
)

// check is one look at one partner.
type check struct {
	*replica.Replica
	state    *ledger.State
	partner  pki.Name
	shared   []overlay.Partition
	receipts *receipts
	leads    []acl.Key
	thorough bool // small bodies are fetched as a reader would, and not just proved
	large    bool // one large body may be asked for

	proved, failed bool
	unsettled      error // why some record was neither proved nor found missing
}

func (c *check) run(ctx context.Context) {
	c.redeem(ctx)
	for _, r := range c.sample() {
		if c.View.Tier(c.partner) == reputation.Blocked {
			return
		}
		switch err := c.examine(ctx, r); {
		case err == nil:
			c.receipts.add(r)
		case errors.Is(err, errLacking):
			c.charge(r, "it had just acknowledged")
		}
	}
}

// redeem asks again for records that the partner had before, since it may keep them only briefly.
func (c *check) redeem(ctx context.Context) {
	var lost []*record.Record
	drawn := c.receipts.draw(c.state.Epoch(), recordsPerCheck)
	for _, r := range drawn {
		if errors.Is(c.ask(ctx, r), errLacking) {
			lost = append(lost, r)
		}
	}
	if len(lost) == 0 {
		c.receipts.lapsed = c.receipts.lapsed && len(drawn) == 0
		return
	}
	// A peer that was restored from a backup, and has not noticed, loses many records once.
	if !c.receipts.lapsed {
		lost = lost[:1]
	}
	for _, r := range lost {
		c.charge(r, "it had proved earlier")
	}
	c.receipts.held, c.receipts.lapsed = nil, true
}

func (c *check) charge(r *record.Record, when string) {
	c.failed = true
	c.View.Charge(c.partner, reputation.Discarding, fmt.Sprintf("it lacks version %s of a record that %s", r.Version(), when))
}

// examine fails with errLacking only if the partner lacks r after it has taken it.
func (c *check) examine(ctx context.Context, r *record.Record) error {
	large := c.large
	if err := c.ask(ctx, r); !errors.Is(err, errLacking) {
		return err
	}
	if err := c.handOver(ctx, r); err != nil {
		c.unsettled = err
		return err
	}
	c.large = large
	return c.ask(ctx, r)
}

// ask returns nil if the partner proves that it holds r, or what has replaced it here.
func (c *check) ask(ctx context.Context, r *record.Record) error {
	err := c.challenge(ctx, r)
	// A holder drops a chunk on its own finding that nothing lists it.
	if errors.Is(err, errLacking) && r.Kind == wire.Kind_KIND_CHUNK {
		if finding, errInquiry := quorum.New(c.View).Inquire(ctx, r); errInquiry != nil || finding.Released {
			err = cmp.Or(errInquiry, errMoot)
		}
	}
	switch {
	case err == nil:
		c.proved = true
	case !errors.Is(err, errLacking) && !errors.Is(err, errMoot):
		c.unsettled = err
	}
	return err
}

func (c *check) challenge(ctx context.Context, r *record.Record) error {
	limit, nonce := c.demand(r)
	own, err := c.Store.Get(r.Key, r.Register(), limit)
	if err != nil || own == nil {
		return cmp.Or(err, errMoot)
	}
	// The body is owed only for the very record, and by the partner's clock it may be spent.
	if !own.Is(r.Wire()) || !own.Whole() || r.Expired(time.Now().Add(clockMargin)) {
		limit = 0
	}
	shown, proof, err := c.Challenge(ctx, c.state, c.partner, replica.Slot{Key: r.Key, Register: r.Register()}, limit, nonce)
	switch {
	case err != nil:
		c.failed = c.failed || errors.Is(err, fault.Unverified)
		return err
	case record.Compare(shown, r) < 0:
		return errLacking
	case record.Compare(shown, own) > 0:
		return errors.New("it shows a record that this peer has yet to get")
	case limit == 0, nonce == nil && shown.Whole():
		return nil
	case len(proof) == 0:
		return errLacking
	case !hmac.Equal(proof, replica.Proof(c.partner, own, nonce)):
		c.failed = true
		return c.View.Judge(c.partner, fault.Unverified.Errorf("its proof of version %s is wrong", r.Version()))
	}
	return nil
}

// demand returns how much of r's body to ask for, and the nonce if a proof of it will do.
func (c *check) demand(r *record.Record) (limit int64, nonce []byte) {
	nonce = []byte(rand.Text())
	switch {
	case r.Size <= wire.InlineBody && c.thorough:
		return wire.InlineBody, nil
	case r.Size <= wire.InlineBody:
		return wire.InlineBody, nonce
	case c.large:
		c.large = false
		return r.Size, nonce
	}
	return 0, nonce
}

// handOver returns nil if the partner says that it has stored r, or what has replaced it here.
func (c *check) handOver(ctx context.Context, r *record.Record) error {
	event := audit.Event{Action: "replicate", Subject: c.partner, Outcome: audit.Allow, Reason: "found lacking in a spot check"}
	bundles, err := c.Pack([]acl.Key{r.Key}, r.Register(), event)
	if err != nil {
		return err
	}
	if bundles[0].GetValue() == nil && r.Register() != wire.Register_REGISTER_ACCESS {
		return errMoot
	}
	offer, reply := &wire.Offer{Epoch: c.state.Epoch(), LedgerIndex: c.View.State().Head().Index, Register: r.Register(), Bundles: bundles}, &wire.OfferReply{}
	if err := c.View.Call(ctx, c.partner, wire.Lane(int64(proto.Size(offer))), wire.MethodOffer, offer, reply); err != nil {
		return err
	}
	if len(reply.GetRefused()) > 0 {
		return errors.New("it does not take a record that it lacks")
	}
	return nil
}
