package transport

import (
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/wire/sessionpb"
	"example.com/orthant/pki"
)

func TestASessionTakesOnlyARenewalOfItsOwnIdentity(t *testing.T) {
	s := newScene(t)
	alice := s.ca.Issue("alice", pki.Client)
	expired := pkitest.Template("alice", pki.Client)
	expired.NotAfter = time.Now().Add(-time.Second)
	for name, test := range map[string]struct {
		chain   [][]byte
		refusal string
	}{
		"renewed":         {s.ca.Sign(pkitest.Template("alice", pki.Client), alice.Keys()), ""},
		"another key":     {s.ca.Issue("alice", pki.Client).Chain(), "not that of alice"},
		"another name":    {s.ca.Sign(pkitest.Template("bob", pki.Client), alice.Keys()), "not that of alice"},
		"another role":    {s.ca.Sign(pkitest.Template("alice", pki.Admin), alice.Keys()), "not that of alice"},
		"another cluster": {pkitest.New(t).Sign(pkitest.Template("alice", pki.Client), alice.Keys()), "another cluster"},
		"expired":         {s.ca.Sign(expired, alice.Keys()), "expired"},
	} {
		t.Run(name, func(t *testing.T) {
			body, err := proto.Marshal(&sessionpb.Renewal{Chain: test.chain})
			must(t, err)
			err = s.dial(start(t, Config{Credential: alice})).callers[Control].call(t.Context(), methodRenew, body).err
			if test.refusal == "" {
				must(t, err)
			} else {
				faulttest.Want(t, err, fault.Denied, test.refusal)
			}
		})
	}
}
