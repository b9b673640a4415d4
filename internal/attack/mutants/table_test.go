package main

import "testing"

// Building them takes minutes, so this only keeps the table in step with the sources.
func TestEveryMutantStillFitsItsFile(t *testing.T) {
	for _, m := range mutants() {
		if _, err := m.source("../../.."); err != nil {
			t.Error(err)
		}
	}
}
