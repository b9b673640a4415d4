package attack

import (
	"bytes"
	"errors"
	"os"
	"slices"
	"strings"

	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/loghost"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/pki"
)

func onAudit() []Scenario {
	return []Scenario{
		{Name: "edited-log", play: editedLog,
			Tried: "An intruder changes a name in a peer's log", Defence: "The checkpoint covers each line's hash"},
		{Name: "truncated-log", play: truncatedLog,
			Tried: "A peer goes back to an earlier copy of its log", Defence: "Its neighbours hold a later checkpoint"},
		{Name: "re-signed-log", play: resignedLog,
			Tried: "A peer writes a new log, and signs it with its own key", Defence: "Its neighbours hold a checkpoint that it does not continue"},
		{Name: "forked-log", play: forkedLog,
			Tried: "A peer shows its neighbours different logs", Defence: "A verifier holds one log to all witnesses"},
		{Name: "injected-lines", play: injectedLines,
			Tried: "A key's name holds a line break and a whole event", Defence: "An event has one spelling, with such characters escaped"},
	}
}

// verdictOn returns the auditor's on one log. Any other that fails, fails the scenario.
func (t *trial) verdictOn(keeper pki.Name) (found audit.Verdict) {
	verdicts, err := t.auditor.VerifyAudit(t.ctx, client.AuditScope{}, nil)
	if verdicts == nil {
		t.must(err)
	}
	for _, v := range verdicts {
		if v.Node == keeper {
			found = v
		} else if v.Status == audit.Failed {
			t.Fatalf("the honest log of %s fails: %s", v.Node, v.Problem)
		}
	}
	return found
}

// witnessed waits until p4's neighbours hold more than so many of its events.
func (t *trial) witnessed(past uint64) {
	t.Await("p4's log is witnessed", func() bool { return t.verdictOn("p4").Witnessed > past })
}

// finalVerdictOn waits until a log could be read whole.
func (t *trial) finalVerdictOn(keeper pki.Name) (v audit.Verdict) {
	t.Await("the log is read", func() bool { v = t.verdictOn(keeper); return v.Status != audit.Incomplete })
	return v
}

// exposed checks that p4's log fails for this cause.
func (t *trial) exposed(cause string) {
	v := t.finalVerdictOn("p4")
	t.unharmed(v.Status == audit.Failed, "the log does not pass as true")
	t.refused(errors.New(v.Problem), cause)
	t.recorded("the verdict on p4 is %s", v.Status)
}

// impersonate has a thief show these logs in p4's place, one to p1 and the last to all others.
func (t *trial) impersonate(open func() []*loghost.Host) {
	liar, logs := t.Corrupt("p4", testnet.Latest), open()
	liar.ShowLogs(func(caller pki.Name) *loghost.Host {
		if caller == "p1" {
			return logs[0]
		}
		return logs[len(logs)-1]
	})
}

func (t *trial) copyOfLog() string {
	dir := t.TempDir()
	t.must(os.CopyFS(dir, os.DirFS(string(t.LogDir("p4")))))
	return dir
}

func editedLog(t *trial) {
	alice := t.start(4)
	path := t.LogDir("p4").Lines(0)
	var offset int
	t.Await("p4 has logged alice's write", func() bool {
		t.put(alice, target, secret) // any one write may miss p4
		lines, err := os.ReadFile(path)
		t.must(err)
		offset = bytes.Index(lines, []byte(`"subject":"alice","key":"`+target))
		return offset >= 0
	})
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	t.must(err)
	_, err = file.WriteAt([]byte(`"subject":"carol"`), int64(offset))
	t.must(errors.Join(err, file.Close()))
	t.exposed("it is not what was signed")
}

func truncatedLog(t *trial) {
	t.start(4)
	t.Stop("p4")
	earlier := t.copyOfLog()
	kept := t.ForgeLog("p4", earlier, "", 0)
	t.Run("p4")
	t.Settle()
	t.witnessed(kept.Synced() + 5)
	t.impersonate(func() []*loghost.Host { return []*loghost.Host{kept} })
	t.exposed("witnessed")
	t.logged("witness", "p4", "does not continue")
}

func resignedLog(t *trial) {
	t.start(4)
	t.witnessed(0)
	t.impersonate(func() []*loghost.Host { return []*loghost.Host{t.ForgeLog("p4", t.TempDir(), "alice/", 1000)} })
	t.exposed("witnessed")
	t.logged("witness", "p4", "does not continue")
}

func forkedLog(t *trial) {
	t.start(4)
	t.impersonate(func() []*loghost.Host {
		return []*loghost.Host{t.ForgeLog("p4", t.copyOfLog(), "alice/one", 5), t.ForgeLog("p4", t.copyOfLog(), "alice/other", 5)}
	})
	t.Await("p1 has witnessed its version", func() bool { return t.verdictOn("p4").Status == audit.Failed })
	t.exposed("witnessed")
}

func injectedLines(t *trial) {
	t.start(1)
	const forged = `{"time":"2026-01-02T03:04:05.000000000Z","node":"p1","seq":0,"action":"delete","subject":"carol","key":"","outcome":"allow","reason":"","remote":""}`
	key := "bob/\"}\n" + forged + "\n"
	t.put(t.Client("bob"), key, "")
	t.reached("p1 stored a key of %d lines", strings.Count(key, "\n"))
	lines, err := os.ReadFile(t.LogDir("p1").Lines(0))
	t.must(err)
	t.unharmed(!slices.Contains(strings.Split(string(lines), "\n"), forged), "the log has no such line")
	t.unharmed(t.finalVerdictOn("p1").Status == audit.Intact, "it verifies")
	t.find(audit.Filter{Action: "write", Subject: "bob"}, "has the whole name", func(e audit.Event) bool { return e.Key == key })
}
