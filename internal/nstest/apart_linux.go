package nstest

import (
	"fmt"
	"net"
	"os"
	"strings"
)

// namespaces identifies this process's namespaces, each as in "net:[4026531840]".
func namespaces() ([]string, error) {
	var ids []string
	for _, kind := range []string{"user", "net", "mnt"} {
		id, err := os.Readlink("/proc/self/ns/" + kind)
		if err != nil {
			return nil, err
		}
		ids = append(ids, id)
	}
	return ids, nil
}

// checkApart fails unless this process has left all of its parent's namespaces.
// The parent's word may be stale, so it also looks for any way to a real network.
func checkApart(parent string) error {
	own, err := namespaces()
	if err != nil {
		return err
	}
	for _, id := range own {
		if kind, _, _ := strings.Cut(id, "["); !strings.Contains(parent, kind+"[") {
			return fmt.Errorf("%s=%q does not name the parent's namespaces", parentVariable, parent)
		}
		if strings.Contains(parent, id) {
			return fmt.Errorf("namespace %s is shared with the parent", id)
		}
	}
	interfaces, err := net.Interfaces()
	if err != nil {
		return err
	}
	for _, nic := range interfaces {
		// Some kernels put idle tunnel devices in every new namespace.
		if nic.Flags&net.FlagUp != 0 && nic.Flags&net.FlagLoopback == 0 {
			return fmt.Errorf("interface %s is up", nic.Name)
		}
	}
	return nil
}
