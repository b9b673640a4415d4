package ledger_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// frozen is a stored chain, with the state before each of its blocks and after the
// last, as a reader gets them who checks every signature.
type frozen struct {
	*ledger.Chain
	states []*ledger.State
}

// frozenChains returns one of a cluster that only grows, and one with every other
// kind of statement. Neither is ever rewritten.
func frozenChains(t testing.TB) (growing, healing frozen) {
	return frozenChain(t, "chain", "root.crt"), frozenChain(t, "healing", "healing.crt")
}

func frozenChain(t testing.TB, name, root string) frozen {
	trust, err := pki.ParseTrust(disktest.Read(t, "testdata", root))
	faulttest.Must(t, err)
	chain, err := ledger.Open(t.Context(), filepath.Join(disktest.Copy(t, "testdata"), name), trust)
	faulttest.Must(t, err)
	states := []*ledger.State{ledger.Empty(trust)}
	for i, block := range chain.After(0) {
		state, err := states[i].Extend(block)
		faulttest.Must(t, err)
		states = append(states, state)
	}
	return frozen{chain, states}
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
	chain, _ := frozenChains(t)
	for _, state := range []*ledger.State{chain.State(), chain.states[len(chain.states)-1]} {
		if got, want := story(t, chain.After(0))+outline(state), disktest.Read(t, "testdata", "chain.txt"); got != want {
			t.Errorf("got:\n%s\nwant:\n%s", got, want)
		}
	}
}

// What the ledger concludes from each block is part of the format too.
func TestFrozenChainHealsInTheSameSteps(t *testing.T) {
	_, chain := frozenChains(t)
	for _, state := range []*ledger.State{chain.State(), chain.states[len(chain.states)-1]} {
		if got, want := story(t, chain.After(0))+steps(chain.states[1:])+portrait(state), disktest.Read(t, "testdata", "healing.txt"); got != want {
			t.Errorf("got:\n%s\nwant:\n%s", got, want)
		}
	}
}

func steps(states []*ledger.State) string {
	var text strings.Builder
	for _, s := range states {
		fmt.Fprintf(&text, "after %d: epoch %d, council %d %v, %s\n", s.Head().Index, s.Epoch(), s.Council(), s.Coordinators(), plan(s))
	}
	return text.String()
}

// The fuzzer has no private key, so only the genuine block may follow a state.
func FuzzExtend(f *testing.F) {
	growing, healing := frozenChains(f)
	for _, block := range slices.Concat(growing.After(0), healing.After(0)) {
		f.Add(encode(f, block))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var block wire.Block
		if wire.Decode(data, &block) != nil {
			return
		}
		_, errSummary := ledger.Summarise(&block)
		for _, states := range [][]*ledger.State{growing.states, healing.states} {
			i := min(ledger.IndexOf(block.GetBody())-1, uint64(len(states))-2)
			if after, err := states[i].Extend(&block); err == nil && (after.Head() != states[i+1].Head() || errSummary != nil) {
				t.Fatalf("accepted a forgery: %v", &block)
			}
		}
	})
}

// What Check lets through must make a valid block, and a statement must be genuine.
func FuzzCheck(f *testing.F) {
	growing, healing := frozenChains(f)
	var genuine []string
	for i, block := range slices.Concat(growing.After(1), healing.After(1)) {
		var body wire.BlockBody
		faulttest.Must(f, wire.Decode(block.GetBody(), &body))
		for _, entry := range body.GetEntries() {
			f.Add(uint(i), encode(f, entry))
			genuine = append(genuine, string(entry.GetStatement().GetMessage()))
		}
	}
	// Each is the state before the block of the same place above.
	founded := slices.Concat(growing.states[1:len(growing.states)-1], healing.states[1:])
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

func TestFrozenChainKeepsItsRetention(t *testing.T) {
	state, want := frozenChain(t, "retained", "retained.crt").State(), ledger.Retention{Age: 4 * time.Second, Size: 10 << 30}
	if state.Settings().Retention() != want || state.LeanestRetention() != want {
		t.Errorf("the settings are %s", state.Settings())
	}
}
