package tests

import (
	"strings"
	"syscall"
	"testing"
)

func TestTheConductCommands(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	c.Enrol("admin", "admin")
	c.run("echo a | peer put --dir alice alice/a")
	score := fields(t, c.run("peer reputation --dir admin --subject alice --json"),
		"observer subject score tier reason offences evidence checks_passed checks_unsettled")
	if score["observer"] != `"p0"` || score["reason"] != `"no offence"` || score["evidence"] != "[]" {
		t.Errorf("got %v", score)
	}
	if table := c.run("peer reputation --dir admin"); !strings.HasPrefix(table, "OBSERVER") || !strings.Contains(table, " alice ") {
		t.Errorf("got %s", table)
	}
	c.refused(4, "not an auditor or an admin", "peer reputation --dir alice")
	c.refused(4, "only an admin", "peer reputation pardon --dir alice bob")
	c.refused(2, "not enrolled", "peer reputation pardon --dir admin nobody")
	c.want("peer reputation pardon --dir admin bob", "")

	c.refused(2, "neither an address nor a network", "peer cluster deny --dir admin example.org")
	c.refused(2, "from which admin is calling", "peer cluster deny --dir admin 127.0.0.1")
	c.run("peer cluster deny --dir admin 192.0.2.7/24 ::ffff:198.51.100.1 2001:db8::1 192.0.2.0/24")
	c.refused(2, "still denied, as part of 192.0.2.0/24", "peer cluster undeny --dir admin 192.0.2.7")
	c.run("peer cluster undeny --dir admin 2001:db8::/32")
	c.refused(2, "quota takes a value of type size", "peer cluster set --dir admin quota=plenty")
	c.run("peer cluster set --dir admin quota=1KiB calls-per-second=500")
	const settings = `"calls_per_second":500,"bytes_per_second":1073741824,"entries_per_minute":600,"quota":1024,"denied":["192.0.2.0/24","198.51.100.1/32"]`
	if status := c.run("peer status --dir alice --json"); !strings.Contains(status, settings) {
		t.Errorf("got %s", status)
	}

	c.refused(5, "alice would be over its quota", "echo b | peer put --dir alice alice/b")
	_ = c.Peers[0].Signal(syscall.SIGKILL) // it ends with an error
	c.StartPeer(0, "")
	c.AwaitHealth()
	c.refused(5, "alice would be over its quota", "echo b | peer put --dir alice alice/b")
	c.run("echo b | peer put --dir alice alice/a")
}
