package disk_test

import (
	"context"
	"errors"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

func TestClaimKeepsOthersOutAndLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	path := disktest.Write(t, "", dir, "lock") // as a killed process leaves it
	first, err := disk.Claim(path)
	faulttest.Must(t, err)
	_, err = disk.Claim(path)
	faulttest.Want(t, err, fault.Other, dir+" is in use")
	faulttest.Must(t, first.Close())
	wantPaths(t, dir)

	second, err := disk.Claim(path)
	faulttest.Must(t, err)
	defer second.Close()
	faulttest.Must(t, first.Close()) // must not free the second's claim
	_, err = disk.Claim(path)
	faulttest.Want(t, err, fault.Other, "is in use")
}

func TestClaimHasOneHolderWhileItChangesHands(t *testing.T) {
	path := filepath.Join(t.TempDir(), "lock")
	var holders, handovers atomic.Int32
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			for handovers.Load() < 1000 && !t.Failed() {
				claim, err := disk.Claim(path)
				if err != nil {
					if !strings.Contains(err.Error(), "is in use") {
						t.Error(err)
					}
					runtime.Gosched()
					continue
				}
				if holders.Add(1) != 1 {
					t.Error("two hold the claim")
				}
				runtime.Gosched()
				holders.Add(-1)
				handovers.Add(1)
				if err := claim.Close(); err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
}

func TestLockTakesTurns(t *testing.T) {
	path := filepath.Join(t.TempDir(), "lock")
	var holders atomic.Int32
	var group sync.WaitGroup
	for range 16 {
		group.Go(func() {
			lock, err := disk.Lock(t.Context(), path)
			if err != nil {
				t.Error(err)
				return
			}
			defer lock.Close()
			if holders.Add(1) != 1 {
				t.Error("two hold the lock")
			}
			runtime.Gosched()
			holders.Add(-1)
		})
	}
	group.Wait()
}

func TestWaitForALockEndsWithItsContext(t *testing.T) {
	path := filepath.Join(t.TempDir(), "lock")
	lock, err := disk.Lock(t.Context(), path)
	faulttest.Must(t, err)
	defer lock.Close()
	ctx, cancel := context.WithCancel(t.Context())
	go cancel()
	if _, err := disk.Lock(ctx, path); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
