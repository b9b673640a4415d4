package ledger_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// frozenChain returns the stored chain, and the state before each of its blocks
// and after the last, as a reader gets them who checks every signature.
func frozenChain(t testing.TB) (*ledger.Chain, []*ledger.State) {
	trust, err := pki.ParseTrust(disktest.Read(t, "testdata", "root.crt"))
	faulttest.Must(t, err)
	chain, err := ledger.Open(t.Context(), filepath.Join(disktest.Copy(t, "testdata"), "chain"), trust)
	faulttest.Must(t, err)
	states := []*ledger.State{ledger.Empty(trust)}
	for i, block := range chain.After(0) {
		state, err := states[i].Extend(block)
		faulttest.Must(t, err)
		states = append(states, state)
	}
	return chain, states
}

func story(t testing.TB, blocks []*wire.Block) string {
	var text strings.Builder
	for i, block := range blocks {
		summaries, err := ledger.Summarise(block)
		faulttest.Must(t, err)
		for _, s := range summaries {
			fmt.Fprintln(&text, strings.TrimSpace(fmt.Sprintf("%d %s %s %s", i+1, s.Author, s.Text, s.Prefix)))
		}
	}
	return text.String()
}

func TestFrozenChainTellsTheSameStory(t *testing.T) {
	chain, states := frozenChain(t)
	for _, state := range []*ledger.State{chain.State(), states[len(states)-1]} {
		if got, want := story(t, chain.After(0))+portrait(state), disktest.Read(t, "testdata", "chain.txt"); got != want {
			t.Errorf("got:\n%s\nwant:\n%s", got, want)
		}
	}
}

// The fuzzer has no private key, so only the genuine block may follow a state.
func FuzzExtend(f *testing.F) {
	chain, states := frozenChain(f)
	blocks := chain.After(0)
	for _, block := range blocks {
		f.Add(encode(f, block))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var block wire.Block
		if wire.Decode(data, &block) != nil {
			return
		}
		i := min(ledger.IndexOf(block.GetBody())-1, uint64(len(blocks))-1)
		_, errSummary := ledger.Summarise(&block)
		if after, err := states[i].Extend(&block); err == nil && (after.Head() != states[i+1].Head() || errSummary != nil) {
			t.Fatalf("accepted a forgery: %v", &block)
		}
	})
}

// What Check lets through must make a valid block, and a statement must be genuine.
func FuzzCheck(f *testing.F) {
	chain, states := frozenChain(f)
	var genuine []string
	for i, block := range chain.After(1) {
		var body wire.BlockBody
		faulttest.Must(f, wire.Decode(block.GetBody(), &body))
		for _, entry := range body.GetEntries() {
			f.Add(uint(i), encode(f, entry))
			genuine = append(genuine, string(entry.GetStatement().GetMessage()))
		}
	}
	founded := states[1:]
	f.Fuzz(func(t *testing.T, i uint, data []byte) {
		var entry wire.Entry
		if wire.Decode(data, &entry) != nil {
			return
		}
		state := founded[i%uint(len(founded))]
		body, err := state.Compose([]*wire.Entry{&entry})
		faulttest.Must(t, err)
		if err := state.Check(&entry); (err == nil) != (body != nil) {
			t.Fatalf("Check says %v, and Compose made %d bytes", err, len(body))
		}
		if body == nil {
			return
		}
		if _, err := state.Consider(body); err != nil || !slices.Contains(genuine, string(entry.GetStatement().GetMessage())) {
			t.Fatalf("accepted %v: %v", &entry, err)
		}
	})
}
