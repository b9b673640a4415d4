package ledger

import (
	"maps"
	"slices"
	"strings"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const (
	// MaxPolicy is the size of all of a version's modules, in bytes. It fits in a block.
	MaxPolicy = 192 << 10
	// As for a file.
	maxModuleName = 255
)

// Policy is one version of the cluster's own Rego. The ledger does not compile it.
type Policy struct {
	Version uint32 // zero is the stock policy alone
	Author  pki.Name
	// Fallback is the version that was in force when these modules were first pushed.
	Fallback uint32
	Modules  map[string]string // by name; do not modify them
}

// Policy returns the version in force.
func (s *State) Policy() Policy { return s.policies[len(s.policies)-1] }

// Policies returns every version. Do not modify them.
func (s *State) Policies() []Policy { return s.policies }

// PushPolicy returns the entry that replaces the policy with modules.
func (s *State) PushPolicy(admin *pki.Credential, modules map[string]string) (*wire.Entry, error) {
	policy := &wire.Policy{}
	for _, name := range slices.Sorted(maps.Keys(modules)) {
		policy.Modules = append(policy.Modules, &wire.Module{Name: name, Source: modules[name]})
	}
	if _, err := modulesOf(policy); err != nil {
		return nil, err
	}
	return s.sign(admin, &wire.Statement{Kind: &wire.Statement_Policy{Policy: policy}})
}

// RestorePolicy returns the entry that puts an earlier version's modules in force again.
func (s *State) RestorePolicy(admin *pki.Credential, version uint32) (*wire.Entry, error) {
	return s.sign(admin, &wire.Statement{Kind: &wire.Statement_Policy{Policy: &wire.Policy{Restores: version}}})
}

func modulesOf(policy *wire.Policy) (map[string]string, error) {
	modules, size := map[string]string{}, 0
	for _, module := range policy.GetModules() {
		name := module.GetName()
		if _, twice := modules[name]; twice || name == "" || len(name) > maxModuleName || strings.ContainsAny(name, "/\\\x00") {
			return nil, fault.Invalid.Errorf("%.64q cannot be the name of a module", name)
		}
		modules[name], size = module.GetSource(), size+len(name)+len(module.GetSource())
	}
	if size > MaxPolicy {
		return nil, fault.Invalid.Errorf("a policy of %d KiB is past the limit of %d", size>>10, MaxPolicy>>10)
	}
	return modules, nil
}

func (s *State) legislate(author pki.Name, said *wire.Policy) (err error) {
	if err := s.requireAdmin(author, "change the policy"); err != nil {
		return err
	}
	present := s.Policy()
	policy := Policy{Fallback: present.Version}
	switch {
	case len(said.GetModules()) > 0 && said.GetRestores() > 0:
		return wire.ErrMalformed
	case said.GetRestores() > present.Version:
		return fault.Invalid.Errorf("the policy has no version %d", said.GetRestores())
	case len(said.GetModules()) == 0:
		policy = s.policies[said.GetRestores()]
	default:
		if policy.Modules, err = modulesOf(said); err != nil {
			return err
		}
	}
	policy.Version, policy.Author = present.Version+1, author
	s.policies = append(slices.Clip(s.policies), policy)
	return nil
}
