package trail

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/loghost"
	"example.com/orthant/internal/nstest"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/internal/witness"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

func TestALogThatItsOwnKeeperRewritesFails(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 3)
	dir, began := string(net.LogDir("p2")), time.Now()
	write(t, net.Client("alice"), "alice/", 5)
	witnessed := awaitWitnesses(t, net, "p2", 2).Witnessed
	net.Stop(net.Names()...) // so that the witnesses have only their disks to go by
	faulttest.Must(t, os.RemoveAll(dir))
	faulttest.Must(t, net.ForgeLog("p2", dir, "alice/forged", 1000).Close())
	for _, peer := range net.Names() {
		net.Run(peer)
	}
	net.Settle()

	auditor := net.Auditor()
	net.Await("both witnesses have seen the break", func() bool {
		_, _ = verify(t, auditor, client.AuditScope{}) // it has them look
		return len(search(t, auditor, client.AuditQuery{Filter: audit.Filter{Action: "witness", Subject: "p2", Outcome: audit.Deny}})) == 2
	})
	for _, since := range []time.Time{{}, began} {
		verdicts, err := verify(t, auditor, client.AuditScope{Since: since})
		faulttest.Want(t, err, fault.Unverified, "p2: ")
		if v := wantFailed(t, "p2", "witnessed", verdicts); *v.FirstBad != 0 || *v.FirstBadAtMost >= witnessed {
			t.Errorf("the verdict is %+v", v)
		}
	}
	// The new log is witnessed in turn, and the break is never passed over in silence.
	verdicts, err := verify(t, auditor, client.AuditScope{Since: time.Now()})
	if v := verdictOn(t, "p2", verdicts); err != nil || v.Witnessed < 1000 || !hasNote(v, "before the period") || !hasNote(v, "that this log does not continue") || v.Gaps == 0 {
		t.Errorf("the verdict is %+v: %v", v, err)
	}
}

func TestALogWhoseWitnessedTailIsCutOffFails(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 3)
	auditor, dir, kept := net.Auditor(), string(net.LogDir("p2")), awaitWitnesses(t, net, "p2", 2)
	net.Stop("p2")
	older := disktest.Copy(t, dir)
	net.Run("p2")
	net.Settle()
	write(t, net.Client("alice"), "alice/", 40)
	net.Await("the writes are witnessed", func() bool {
		verdicts, _ := verify(t, auditor, client.AuditScope{})
		return verdictOn(t, "p2", verdicts).Witnessed > kept.Events+30
	})
	liar, cut := net.Corrupt("p2", testnet.DeniesHaving), net.ForgeLog("p2", older, "", 0)
	liar.ShowLogs(func(pki.Name) *loghost.Host { return cut })
	verdicts, err := verify(t, net.Auditor(), client.AuditScope{})
	faulttest.Want(t, err, fault.Unverified, "p2: ")
	if v := wantFailed(t, "p2", "witnessed", verdicts); *v.FirstBad == 0 || *v.FirstBadAtMost < kept.Events {
		t.Errorf("the verdict is %+v, and was %+v", v, kept)
	}
}

func TestALogThatIsShownDifferentlyToTwoNeighboursFails(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 3)
	net.Auditor()
	liar, dir := net.Corrupt("p2", testnet.DeniesHaving), string(net.LogDir("p2"))
	// Each continues all that was witnessed, so neither neighbour can tell.
	one, other := net.ForgeLog("p2", disktest.Copy(t, dir), "alice/one", 5), net.ForgeLog("p2", dir, "alice/other", 5)
	liar.ShowLogs(func(caller pki.Name) *loghost.Host {
		return map[bool]*loghost.Host{true: one, false: other}[caller == "p3"]
	})
	auditor := net.Auditor()
	net.Await("p3 has witnessed its own version", func() bool {
		verdicts, err := verify(t, auditor, client.AuditScope{})
		return errors.Is(err, fault.Unverified) && wantFailed(t, "p2", "that p3 witnessed", verdicts).Status == audit.Failed
	})
	if breaks := search(t, auditor, client.AuditQuery{Filter: audit.Filter{Action: "witness"}}); len(breaks) > 0 {
		t.Errorf("a neighbour saw %v", breaks)
	}
}

func TestAWitnessCannotFrameALog(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 3)
	net.Auditor()
	liar, own := net.Corrupt("p3", testnet.DeniesHaving), net.ForgeLog("p3", string(net.LogDir("p3")), "", 0)
	liar.ShowLogs(func(pki.Name) *loghost.Host { return own })
	signed, err := checkpoint.Sign(liar.Self(), checkpoint.Checkpoint{Size: 1 << 20})
	faulttest.Must(t, err)
	victim := net.Peer("p1").Credential()
	liar.Answer(wire.MethodDossiers, func(context.Context, transport.Request) ([]byte, error) {
		return proto.Marshal(&wire.DossiersReply{Dossiers: []*wire.Dossier{{
			Id: witness.ID(checkpoint.PartyOf(victim)), Certificates: victim.Chain(),
			Sightings: []*wire.Sighting{{Checkpoint: bytes.ReplaceAll(signed, []byte("/p3"), []byte("/p1")), Last: true}},
		}}})
	})
	verdicts, err := verify(t, net.Auditor(), client.AuditScope{})
	if faulttest.Want(t, err, fault.Unavailable, "p3: it has not shown"); verdictOn(t, "p1", verdicts).Status != audit.Intact {
		t.Errorf("the verdicts are %+v", verdicts)
	}
}

func TestAPeerThatLeavesIsNamedWithItsLog(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 3, testnet.Replicas(2))
	auditor := net.Auditor()
	awaitWitnesses(t, net, "p3", 2)
	faulttest.Must(t, net.Admin().Leave(testnet.Patient(t), "p3"))
	faulttest.Must(t, net.Ended("p3"))
	net.Healed()
	if v := verdictOn(t, "p3", wantIntact(t, auditor)); v.Status != audit.Gone || !hasNote(v, "p1 witnessed") {
		t.Errorf("the verdict is %+v", v)
	}
}

func TestRetentionLeavesTheRestVerifiableAndNoOtherLossDoes(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 2)
	limit := func(size int64) {
		faulttest.Must(t, net.Admin().Configure(testnet.Patient(t), func(s *client.Settings) { s.AuditMaxSize = size }))
	}
	limit(64 << 10)
	alice, auditor, dir, began := net.Client("alice"), net.Auditor(), net.LogDir("p1"), time.Now()
	wantIntact(t, auditor)
	// Random names do not pack. The trail verifies at every moment, whatever retention is doing.
	net.Await("retention has removed a segment", func() bool {
		write(t, alice, "alice/"+noise(900), 1)
		for range 10 {
			_, _, _ = alice.Get(t.Context(), "alice/"+noise(900)) // it is only to be logged
		}
		return verdictOn(t, "p1", wantIntact(t, auditor)).First > 0
	})
	if v := verdictOn(t, "p1", wantIntact(t, auditor)); !hasNote(v, "are removed: the log is past 65536 bytes") || v.Witnessed == 0 {
		t.Errorf("the verdict is %+v", v)
	}
	_, err := verify(t, auditor, client.AuditScope{Since: began.Add(-time.Hour)})
	faulttest.Want(t, err, fault.Unavailable, "retention has removed the period's events")

	limit(1 << 30)
	net.Stop("p1") // so that no round of the old limit is under way
	net.Run("p1")
	net.Settle()
	firsts, err := dir.Segments()
	if faulttest.Must(t, err); len(firsts) < 2 || len(search(t, net.Auditor(), client.AuditQuery{Filter: audit.Filter{Action: "retention"}})) == 0 {
		t.Fatalf("the segments are %v, or no event says why", firsts)
	}
	net.Await("the raised limit leaves a doubt", func() bool {
		verdicts, _ := verify(t, net.Auditor(), client.AuditScope{})
		return strings.Contains(verdictOn(t, "p1", verdicts).Problem, "only an earlier limit")
	})
	faulttest.Must(t, dir.RemoveBefore(firsts[1]))
	verdicts, _ := verify(t, net.Auditor(), client.AuditScope{})
	if v := wantFailed(t, "p1", "no retention event says why", verdicts); *v.FirstBad != firsts[0] {
		t.Errorf("the verdict is %+v", v)
	}
}

func TestAKeeperCannotShedItsPastAndCallThatRetention(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 2)
	awaitWitnesses(t, net, "p2", 1)
	liar, own := net.Corrupt("p2", testnet.DeniesHaving), net.ForgeLog("p2", string(net.LogDir("p2")), "", 0)
	faulttest.Must(t, own.Tend(t.Context(), ledger.Retention{Age: 1, Size: 1}, time.Now()))
	liar.ShowLogs(func(pki.Name) *loghost.Host { return own })
	verdicts, _ := verify(t, net.Auditor(), client.AuditScope{})
	wantFailed(t, "p2", "though no limit was reached", verdicts)
}

func TestALogIsNotVouchedForWithoutItsWitnesses(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 2)
	net.Auditor()
	net.Corrupt("p2", testnet.DeniesHaving)
	_, err := verify(t, net.Auditor(), client.AuditScope{Nodes: []string{"p1"}})
	faulttest.Want(t, err, fault.Unavailable, "have not shown what they witnessed: [p2]")
}

func noise(length int) (text string) {
	for len(text) < length {
		text += rand.Text()
	}
	return text
}

func TestALiveFileThatIsDeletedComesBackAndOneThatIsCutFails(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	alice, auditor, live := net.Client("alice"), net.Auditor(), net.LogDir("p1").Lines(0)
	write(t, alice, "alice/before", 3)
	faulttest.Must(t, os.Remove(live))
	write(t, alice, "alice/after", 3)
	if v := verdictOn(t, "p1", wantIntact(t, auditor)); !hasNote(v, "was deleted") || v.Witnessed != 0 {
		t.Errorf("the verdict is %+v", v)
	}
	faulttest.Must(t, os.Truncate(live, 10))
	wantRefusal(t, net, alice, "audit log cannot write")
	verdicts, _ := verify(t, auditor, client.AuditScope{})
	wantFailed(t, "p1", "event 0 is the first bad one", verdicts)
	faulttest.Want(t, net.Peer("p1").Stop(), fault.Unavailable, "audit log cannot write")
	_ = net.Ended("p1") // as above
}

// wantRefusal checks that p1 says why it is not ready, and tells a writer the same without a wait.
func wantRefusal(t *testing.T, net *testnet.Net, writer *client.Client, cause string) {
	t.Helper()
	net.Await("p1 is not ready", func() bool { return net.Peer("p1").Ready() != nil })
	faulttest.Want(t, net.Peer("p1").Ready(), fault.Unavailable, cause)
	_, err := net.Caller(pki.Name(writer.Name()), pki.Client).Key("p1", &wire.KeyRequest{
		Key: "alice/refused", Op: &wire.KeyRequest_Prepare{Prepare: &wire.Prepare{Kind: wire.Kind_KIND_VALUE}},
	})
	faulttest.Want(t, err, fault.Unavailable, cause)
}

func TestAFullLogVolumeRefusesDataTakesRevocationsAndLeavesAGap(t *testing.T) {
	t.Parallel()
	if !nstest.Isolated(t) {
		return
	}
	volume := nstest.SmallDisk(t, 1<<20) // first, so that it outlasts the peer
	net := testnet.Open(t, t.TempDir())
	net.Add()
	net.Settle()
	net.Stop("p1")
	faulttest.Must(t, os.CopyFS(volume, os.DirFS(string(net.LogDir("p1")))))
	faulttest.Must(t, errors.Join(os.RemoveAll(string(net.LogDir("p1"))), os.Symlink(volume, string(net.LogDir("p1")))))
	net.Run("p1")
	net.Settle()
	alice, auditor := net.Client("alice"), net.Auditor()
	net.Credential("bob", pki.Client)

	hog := filepath.Join(volume, "hog")
	net.Await("the volume is full", func() bool {
		_, _, _ = alice.Get(briefly(t), "alice/a") // it is only to be logged
		return errors.Is(os.WriteFile(hog+rand.Text(), make([]byte, 1<<20), 0o600), syscall.ENOSPC) && net.Peer("p1").Ready() != nil
	})
	wantRefusal(t, net, alice, "no space left")
	net.Revoke("bob")

	hogs, _ := filepath.Glob(hog + "*")
	for _, path := range hogs {
		faulttest.Must(t, os.Remove(path))
	}
	write(t, alice, "alice/after", 1)
	if v := verdictOn(t, "p1", wantIntact(t, auditor)); !hasNote(v, "no space left") {
		t.Errorf("the verdict is %+v", v)
	}
}

func briefly(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	t.Cleanup(cancel)
	return ctx
}
