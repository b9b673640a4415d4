package node

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/acl/engine"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/guard"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// For the host names of a joiner and of all members together.
const lookupTimeout = 2 * time.Second

func (n *Node) submit(ctx context.Context, caller guard.Caller, request *wire.SubmitRequest) (*wire.Empty, error) {
	if _, err := n.guard.Require(ctx, caller, engine.Facts{Action: engine.Submit}); err != nil {
		return nil, err
	}
	if _, err := n.view.Reach(ctx, request.GetLedgerIndex(), caller.Name); err != nil {
		return nil, err
	}
	summary, err := ledger.SummariseEntry(request.GetEntry())
	if err != nil {
		return nil, n.view.Judge(caller.Name, err)
	}
	if err := n.view.Meet(ctx, caller.Name, request.GetAddress()); err != nil {
		return nil, err
	}
	// The other entries are the CA's word, of which there is only so much.
	if entry := request.GetEntry(); entry.GetStatement() != nil {
		if caller.Name != summary.Author {
			return nil, fault.Denied.Errorf("a statement is handed in by its author")
		}
		if err := n.guard.AdmitEntry(caller, summary.Sequence, proto.Size(entry)); err != nil {
			return nil, err
		}
	}
	if err := cmp.Or(n.vetEntry(ctx, request.GetEntry(), summary), n.vetSettings(ctx, caller, summary.Settings)); err != nil {
		return nil, err
	}
	switch caller.Call = summary.Call(); {
	case summary.Prefix != "":
		err = n.logGrant(ctx, caller, summary)
	case summary.Manages:
		err = n.logManagement(ctx, caller, request.GetEntry(), summary)
	case summary.Joins:
		err = n.admitJoin(ctx, caller, request.GetEntry(), summary.Author)
	}
	if err != nil {
		return nil, err
	}
	return &wire.Empty{}, n.coordinator.Submit(ctx, caller.Name, request)
}

// vetEntry refuses what the ledger cannot judge: the word of a key of whose revocation it has
// yet to hear, and Rego that does not compile.
func (n *Node) vetEntry(ctx context.Context, entry *wire.Entry, summary ledger.Summary) error {
	author, _ := n.State().Identity(summary.Author)
	if introduction := entry.GetIntroduction(); introduction != nil {
		author, _ = n.Credential().Trust().VerifyIssued(introduction.GetCertificates()) // the ledger refuses what this does
	}
	if author.Superseded && entry.GetIntroduction() != nil {
		return fault.Denied.Errorf("the certificate of %s is from a former issuer", author.Name).WithHint("run peer renew")
	}
	if n.view.Revokes(author.Key) {
		return pki.Revoked(summary.Author)
	}
	// Only an admin's is worth compiling. The coordinator says what is wrong with any other.
	if len(summary.Modules) > 0 && n.State().Check(entry) == nil {
		_, err := engine.Compile(ctx, summary.Modules)
		return err
	}
	return nil
}

// vetSettings refuses to deny the address of a member, or of the admin who would have to undo it.
func (n *Node) vetSettings(ctx context.Context, caller guard.Caller, settings *ledger.Settings) error {
	if settings == nil || caller.Role != pki.Admin {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	state := n.State()
	isNew := func(address netip.Addr) bool {
		return settings.Screen(address) != nil && state.Settings().Screen(address) == nil
	}
	if isNew(caller.Remote.Addr()) {
		return fault.Invalid.Errorf("that would deny %s, from which %s is calling", caller.Remote.Addr(), caller.Name)
	}
	for _, member := range state.Peers() {
		if len(settings.Denied) > 0 && !state.Standing(member).ShutOut() && slices.ContainsFunc(n.addressesOf(ctx, member), isNew) {
			return fault.Invalid.Errorf("that would deny the address of %s", member).WithHint("remove the peer first")
		}
	}
	return nil
}

// logGrant puts a prefix grant to the policy, and in the log before it can take effect.
func (n *Node) logGrant(ctx context.Context, caller guard.Caller, grant ledger.Summary) error {
	prefix, err := acl.ParsePrefix(grant.Prefix)
	if err != nil {
		return err
	}
	event, err := n.guard.Require(ctx, caller, engine.Facts{Action: engine.Grant, Key: acl.Key(prefix)})
	if err != nil {
		return err
	}
	event.Reason += "; " + grant.Text
	return n.guard.Audit.Commit(ctx, event)
}

// logManagement puts an admin's action in the log before it can take effect.
func (n *Node) logManagement(ctx context.Context, caller guard.Caller, entry *wire.Entry, summary ledger.Summary) error {
	decision := engine.Decision{Allow: true, Rule: summary.Text}
	if err := n.State().Check(entry); err != nil {
		decision = engine.Decision{Rule: summary.Text + "; " + err.Error()}
	}
	return n.guard.Audit.Commit(ctx, caller.Event(engine.Facts{Action: "manage"}, decision))
}

// admitJoin applies the limits on joins, to where the joiner says that it listens and
// to where it calls from.
func (n *Node) admitJoin(ctx context.Context, caller guard.Caller, entry *wire.Entry, joiner pki.Name) error {
	state := n.State()
	if state.Check(entry) != nil {
		return nil // the coordinator says why
	}
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	addresses := n.addressesOf(ctx, joiner)
	if len(addresses) == 0 {
		return fault.Unavailable.Errorf("the address of %s is not known, or does not resolve", joiner)
	}
	if caller.Remote.IsValid() {
		addresses = append(addresses, caller.Remote.Addr())
	}
	members := map[pki.Name][]netip.Addr{}
	for _, member := range state.Peers() {
		members[member] = n.addressesOf(ctx, member)
	}
	err := n.joins.Admit(state.Settings(), joiner, addresses, members, time.Now())
	if fault.KindOf(err) == fault.Denied {
		_ = n.guard.Audit.Append(caller.Event(engine.Facts{Action: "join"}, engine.Decision{Rule: err.Error()})) // it is refused either way
	}
	return err
}

func (n *Node) addressesOf(ctx context.Context, peer pki.Name) []netip.Addr {
	host, _, err := net.SplitHostPort(n.view.Address(peer))
	if err != nil {
		return nil
	}
	addresses, _ := net.DefaultResolver.LookupNetIP(ctx, "ip", host) // one that does not resolve is at no address
	return addresses
}
