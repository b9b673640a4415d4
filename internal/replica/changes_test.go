package replica

import (
	"slices"
	"strings"
	"testing"

	"example.com/orthant/acl"
)

func TestANoticeWeighsTheGrantsThatItKeeps(t *testing.T) {
	grants := slices.Repeat([]acl.Grant{{Prefix: acl.Prefix(strings.Repeat("a", 1000))}}, 200)
	if weight := (notice{grants: grants}).weight(); weight < 200*1000 {
		t.Errorf("it weighs %d bytes", weight)
	}
}
