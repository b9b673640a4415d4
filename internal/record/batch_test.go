package record

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// The paths are judged by package tlog, as in every release.
func TestBatchesOfEverySizeVerify(t *testing.T) {
	ca := pkitest.New(t)
	alice := ca.Issue("alice", pki.Client)
	var records []*Record
	for size := 1; size <= signedAtOnce; size++ {
		r, err := Draft{Key: acl.Key(fmt.Sprint("alice/", size)), Kind: wire.Kind_KIND_VALUE}.unsigned(alice, 1, time.Now())
		faulttest.Must(t, err)
		records = append(records, r)
		faulttest.Must(t, signTogether(alice, purpose, records))
		tree, err := treeOf(r.digest, r.signed.GetBatch())
		faulttest.Must(t, err)
		faulttest.Must(t, ca.Trust.CheckSignature(alice.Identity().Key, purpose, tree, r.signed.GetSignature()))
		for i, other := range records {
			own, err := treeOf(other.digest, other.signed.GetBatch())
			if err != nil || !bytes.Equal(own, tree) || !bytes.Equal(other.signed.GetSignature(), r.signed.GetSignature()) {
				t.Fatalf("record %d of %d is not under the signature: %v", i, size, err)
			}
		}
		if size == 1 && r.signed.GetBatch() != nil {
			t.Error("a lone record has a path")
		}
	}
}
