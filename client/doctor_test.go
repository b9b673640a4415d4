package client

import (
	"testing"
	"time"

	"example.com/orthant/internal/pkitest"
	"example.com/orthant/pki"
)

func TestSkewIsToldFromASlowCall(t *testing.T) {
	asked := time.Date(2027, 1, 1, 12, 0, 0, 0, time.UTC)
	for ahead, want := range map[time.Duration]string{
		-4 * time.Second: "",
		30 * time.Second: "",
		-6 * time.Second: "clock skew: it is 2027-01-01T12:00:30Z here, and 2027-01-01T11:59:54Z at p1",
		36 * time.Second: "clock skew: it is 2027-01-01T12:00:30Z here, and 2027-01-01T12:00:36Z at p1",
	} {
		if check, skewed := (reading{asked, asked.Add(30 * time.Second), asked.Add(ahead)}).skew("p1"); skewed != (want != "") || skewed && check.Detail != want {
			t.Errorf("%v ahead: %+v, %t", ahead, check, skewed)
		}
	}
}

func TestTheIssuerAndTheRootGetHalfAYearsNotice(t *testing.T) {
	self := pkitest.New(t).Issue("alice", pki.Client)
	for days, want := range map[int]Level{181: Fine, 179: Warning} {
		for _, check := range ownChecks(self, self.Trust().Root().NotAfter.AddDate(0, 0, -days))[1:] {
			if check.Level != want {
				t.Errorf("with %d days left: %+v", days, check)
			}
		}
	}
}
