// Bench measures Orthant beside etcd and NATS JetStream, each as server processes on loopback.
//
// A round starts each system afresh, one after the other, and gives it the same work. The report
// has the medians of the rounds, and their ratios. docs/performance.md describes the method.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"example.com/orthant/internal/heap"
)

// settings are those of one run.
type settings struct {
	systems, works []string
	rounds, keys   int
	duration       time.Duration
	objectSize     int64
	cold           bool
	bin, dir       string
}

func main() {
	log.SetFlags(0)
	heap.Pace() // as peer does. It suits the rivals too: at Go's default NATS reads an object half as fast
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:])
	if stop(); err != nil {
		log.Fatal("bench: ", err)
	}
}

func run(ctx context.Context, args []string) error {
	// The rivals are libraries, so their servers are copies of this program.
	if len(args) == 2 && args[0] == "serve-etcd" {
		return serveEtcd(ctx, args[1])
	}
	if len(args) == 2 && args[0] == "serve-nats" {
		return serveNATS(ctx, args[1])
	}
	s, err := parse(args)
	if err != nil {
		return err
	}
	results := results{}
	for round := range s.rounds {
		// Each round starts with another system, so that none always follows the same one.
		first := round % len(s.systems)
		for _, name := range slices.Concat(s.systems[first:], s.systems[:first]) {
			note := func(what figure, value float64) {
				log.Printf("round %d, %s: %s: %s", round+1, name, what, what.format(value))
				results.add(name, what, value)
			}
			if err := measure(ctx, s, systems()[name], note); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
	}
	_, err = fmt.Print(results.report(s.systems))
	return err
}

func parse(args []string) (s settings, err error) {
	flags := flag.NewFlagSet("bench", flag.ExitOnError)
	systemList := flags.String("systems", "orthant,etcd,nats,orthant-4", "some of "+strings.Join(systemNames(), ","))
	workList := flags.String("work", strings.Join(workNames(), ","), "what to measure")
	flags.IntVar(&s.rounds, "rounds", 3, "how often each system runs")
	flags.IntVar(&s.keys, "keys", 10_000, "how many keys there are")
	flags.DurationVar(&s.duration, "duration", 3*time.Second, "of each measurement of small values")
	flags.Int64Var(&s.objectSize, "object", 256, "the large value's size, in MiB")
	flags.BoolVar(&s.cold, "cold", false, "restart the servers once the keys are written, and take their files out of the page cache")
	flags.StringVar(&s.bin, "bin", "../bin", "the directory that has ca and peer")
	flags.StringVar(&s.dir, "dir", os.TempDir(), "where the servers keep their data, which should be a real disk")
	if err := flags.Parse(args); err != nil {
		return s, err
	}
	if flags.NArg() > 0 || s.rounds < 1 || s.objectSize < 1 {
		return s, fmt.Errorf("it takes only flags, and at least one round and one MiB")
	}
	if s.systems, err = pick(*systemList, systemNames()); err != nil {
		return s, err
	}
	if s.works, err = pick(*workList, workNames()); err != nil {
		return s, err
	}
	return s, s.plan(1).Check()
}

func pick(list string, known []string) ([]string, error) {
	picked := strings.Split(list, ",")
	for _, name := range picked {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("%q is none of %s", name, strings.Join(known, ", "))
		}
	}
	return picked, nil
}
