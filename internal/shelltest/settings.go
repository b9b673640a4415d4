package shelltest

import (
	"os"
	"strings"
)

// ForgetSettings keeps the user's own variables from the programs under test.
func ForgetSettings() {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "ORTHANT_") || name == "PEER_ID" {
			os.Unsetenv(name)
		}
	}
}
