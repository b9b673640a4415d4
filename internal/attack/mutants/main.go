// Mutants shows that the attack scenarios can fail. It builds them with one defence taken out at
// a time, by an overlay that leaves the sources alone, and wants that defence's scenario to see the harm.
//
// Run it from the module's root. Arguments select mutants by their scenario.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Args[1:])
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "mutants:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, only []string) error {
	dir, err := os.MkdirTemp("", "orthant-mutants-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	chosen := slices.DeleteFunc(mutants(), func(m mutant) bool { return len(only) > 0 && !slices.Contains(only, m.scenario) })
	if len(chosen) == 0 {
		return errors.New("no mutant has such a scenario")
	}
	survivors := 0
	for _, m := range chosen {
		evidence, err := m.play(ctx, dir)
		if err != nil {
			return fmt.Errorf("%s: %w", m.scenario, err)
		}
		// Any other failure may be the mutant's side effect.
		result := "caught"
		if !strings.HasPrefix(evidence, "harm was done") && !strings.HasPrefix(evidence, "the attempt was let through") {
			result, survivors = "MISSED", survivors+1
		}
		fmt.Printf("%-30s  %-32s  %s  %.100s\n", m.scenario, m.file, result, evidence)
	}
	if survivors > 0 {
		return fmt.Errorf("%d of %d were missed", survivors, len(chosen))
	}
	return nil
}

// source returns the file without the defence.
func (m mutant) source(root string) (string, error) {
	text, err := os.ReadFile(filepath.Join(root, m.file))
	if count := strings.Count(string(text), m.old); err == nil && count != 1 {
		err = fmt.Errorf("%s has %q %d times", m.file, m.old, count)
	}
	return strings.Replace(string(text), m.old, m.with, 1), err
}

// play returns why the scenario has failed, or "it held".
func (m mutant) play(ctx context.Context, dir string) (evidence string, _ error) {
	source, err := m.source(".")
	if err != nil {
		return "", err
	}
	mutated, overlayFile, program := filepath.Join(dir, filepath.Base(m.file)), filepath.Join(dir, "overlay.json"), filepath.Join(dir, "attack")
	overlay, err := json.Marshal(struct{ Replace map[string]string }{map[string]string{m.file: mutated}})
	if err := errors.Join(err, os.WriteFile(mutated, []byte(source), 0o600), os.WriteFile(overlayFile, overlay, 0o600)); err != nil {
		return "", err
	}
	if said, err := exec.CommandContext(ctx, "go", "build", "-overlay", overlayFile, "-o", program, "./cmd/attack").CombinedOutput(); err != nil { //nolint:gosec // its own files
		return "", fmt.Errorf("%w: %s", err, said)
	}
	line, errRun := exec.CommandContext(ctx, program, "--json", m.scenario).Output() //nolint:gosec // likewise
	var result struct {
		Held     bool
		Evidence string
	}
	if err := json.Unmarshal(line, &result); err != nil {
		return "", errors.Join(err, errRun)
	}
	if result.Held || errRun == nil {
		return "it held", nil
	}
	return result.Evidence, nil
}
