package main

// mutant is the product without one defence, and the scenario that has to notice.
type mutant struct {
	scenario, file string
	old, with      string // old stands in the file once
}

func mutants() []mutant {
	return []mutant{
		{"reused-token", "pki/authority/enroll.go", "case holder.Key != key || !bytes.Equal(holder.EncryptionKey, request.EncryptionKey):\n",
			"case holder.Key != key:\nreturn a.admit(ctx, e, invited.Invitation, holder, key, request, now)\ncase false:\n"},
		{"many-peers-one-address", "internal/admission/admission.go", "count >= limits.PeersPerAddress &&", "count < 0 &&"},
		{"forged-address", "internal/cluster/address.go", "if signer.Role != pki.Peer {", "if true {\nreturn nil\n} else {"},
		{"false-failure-report", "internal/ledger/failure.go", "return max(2, s.current.Liars+1)", "return 1"},
		{"replayed-handshake", "auth/handshake.go", "return h.checkSignature(responsePurpose, signed, response.Signature)", "return nil"},
		{"version-downgrade", "auth/handshake.go", "if slices.Contains(offered, version) {", "if true {"},
		{"forged-record", "internal/record/verify.go", "if err := registry.CheckSignature(key, purpose, message, signature); err != nil {", "if err := error(nil); err != nil {"},
		{"huge-counter", "internal/replica/vouch.go", "return counter > uint64(max(time.Now().UnixMicro(), 0))", "return counter == 0 && time.Now().IsZero()"},
		{"call-flood", "internal/guard/limits.go", "if lane == transport.Control {\n\t\treturn g.take(caller, Control, 1+size/controlUnit)", "if true {\nreturn nil"},
		{"amplified-search", "internal/search/flood.go", "if _, known := s.seen[id]; known {", "if _, known := s.seen[id]; known && len(message) == 0 {"},
		{"read-without-rights", "policies/stock.rego", `allow := as_reader if input.action == "read"`, `allow := "anyone" if input.action == "read"`},
		{"list-without-rights", "internal/replica/list.go", "c.facts(engine.Read)); err != nil || !decision.Allow {", "c.facts(engine.Read)); err != nil || decision.Failed {"},
		{"revoked-writer-with-accomplice", "internal/replica/vouch.go", "return c.seekVouchers(ctx, r)", "return engine.Decision{Allow: true}, nil"},
		{"gateway-beyond-token", "internal/guard/guard.go", "if !caller.withinDelegation(facts) {", "if false {"},
		{"replayed-entry", "internal/ledger/entry.go", "case statement.GetSequence() != author.sequence+1:", "case statement.GetSequence() > author.sequence+1:"},
		{"impossible-raft", "internal/coordinator/message.go", "parsed, err := parseRaft(encoded, from, to)", "parsed := &raftpb.Message{}\nerr := wire.Decode(encoded, parsed)"},
		{"slander", "internal/node/conduct.go", "n.checker.Accuse(subject, key)", `n.view.Charge(subject, reputation.Forgery, "hearsay")`},
		{"reconnect-to-reset", "internal/node/scores.go", "err := n.scoring.book.Load()", "var err error"},
		{"edited-log", "internal/evidence/check.go", "if tlog.RecordHash(line) != leaf {", "if false {"},
		{"re-signed-log", "internal/evidence/check.go", "case !c.excuse(s):", "case false:"},
	}
}
