package history

import (
	"maps"
	"math"
	"slices"

	"github.com/anishathalye/porcupine"
)

type verb string

const (
	get      verb = "get"
	put      verb = "put"
	remove   verb = "delete"
	swap     verb = "put if"
	removeIf verb = "delete if"
)

// call is what a caller asked. No value is empty or written twice, so one stands for its version.
type call struct {
	verb                 verb
	key, value, expected string
}

type result int

const (
	done result = iota
	notFound
	conflict
	unknown
)

// outcome is what a caller learned.
type outcome struct {
	result result
	value  string
}

// Judge returns the verdict. It fails the test if there were fewer calls than least, or
// too few kinds of them.
func (h *History) Judge(least int) porcupine.CheckResult {
	var results [unknown + 1]int
	swapped, firstRead := 0, map[string]int64{}
	for _, o := range h.operations {
		asked, got := o.Input.(call), o.Output.(outcome)
		if results[got.result]++; asked.verb == swap && got.result == done {
			swapped++
		}
		if earlier, read := firstRead[got.value]; got.value != "" && (!read || o.Return < earlier) {
			firstRead[got.value] = o.Return
		}
	}
	if len(h.operations) < least || len(firstRead) == 0 || swapped == 0 || results[unknown] == 0 {
		h.t.Error("the run did too little")
	}
	h.t.Logf("judging %d calls: %d swaps, %d conflicts, %d of unknown outcome", len(h.operations), swapped, results[conflict], results[unknown])
	for i, o := range h.operations {
		if o.Output.(outcome).result != unknown {
			continue
		}
		// It may take effect at any later time, or never. One that was read had done so by then.
		if h.operations[i].Return = math.MaxInt64; firstRead[o.Input.(call).value] > o.Call {
			h.operations[i].Return = firstRead[o.Input.(call).value]
		}
	}
	return porcupine.CheckOperationsTimeout(porcupine.Model{
		Partition: byKey,
		Init:      func() any { return "" },
		Step: func(state, input, output any) (bool, any) {
			return step(state.(string), input.(call), output.(outcome))
		},
	}, h.operations, patience)
}

// step is a register, which holds "" while the key has no value.
func step(held string, asked call, got outcome) (legal bool, next string) {
	conditional := asked.verb == swap || asked.verb == removeIf
	switch {
	case got.result == notFound:
		return held == "" && (asked.verb == get || asked.verb == remove), held
	case got.result == conflict:
		return conditional && held != asked.expected, held
	case asked.verb == get:
		return held != "" && got.value == held, held
	case conditional && held != asked.expected:
		return got.result == unknown, held
	case asked.verb == put || asked.verb == swap:
		return true, asked.value
	}
	return true, ""
}

func byKey(operations []porcupine.Operation) [][]porcupine.Operation {
	groups := map[string][]porcupine.Operation{}
	for _, o := range operations {
		key := o.Input.(call).key
		groups[key] = append(groups[key], o)
	}
	return slices.Collect(maps.Values(groups))
}
