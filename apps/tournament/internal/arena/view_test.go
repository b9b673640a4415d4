package arena

import (
	"encoding/json"
	"testing"
)

// Every later release must read this as it is.
const frozenRecord = `{"id":"abcdefghij","players":2,"seed":7,"pace_ms":100,"keep_ms":1000,"started":"2026-01-02T03:04:05Z","winner":"crane-1",` +
	`"expires":"2026-01-02T03:04:09Z","results":{"1":{"games":[[0,3,1,4,2]],"worker":"w0"}}}`

func TestAViewerNeverSeesAMatchGoBack(t *testing.T) {
	var over Tournament
	if err := json.Unmarshal([]byte(frozenRecord), &over); err != nil || over.Check() != nil {
		t.Fatal(err, over.Check())
	}
	if again, _ := json.Marshal(over); string(again) != frozenRecord {
		t.Errorf("the record is written as %s", again)
	}
	running, known := Tournament{Summary: Summary{Plan: over.Plan}}, progress{}
	known.advance(running, map[string]Play{"1": {[][]int{{0, 3, 1}}, "w1"}})
	for _, swept := range []map[string]Play{nil, {"1": {[][]int{{0}}, "late"}}} {
		if final := known.advance(running, swept).Final(); final.Games.Moves() != 3 || final.Winner != "" {
			t.Errorf("with %v it shows %+v", swept, final)
		}
	}
	if final := known.advance(over, nil).Final(); final.Winner != over.Winner || final.Worker != "w0" {
		t.Errorf("at the end it shows %+v", final)
	}
}
