package cli

import (
	"io"
	"os"
	"strings"

	"github.com/spf13/pflag"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/base/textfile"
	"github.com/p2pfed/p2pfed/node"
)

const (
	passwordVariable = "P2PFED_FEDPRO_PASSWORD"
	maxPassword      = 1024
)

// fedProFlags are those of a node's port for federates.
type fedProFlags struct {
	config       node.FedPro
	passwordFile string
}

func (f *fedProFlags) add(flags *pflag.FlagSet) {
	c := &f.config
	flags.StringVar(&c.Addr, "fedpro", "", "serve Java, C++ and attached Go federates at `HOST:PORT`, such as 127.0.0.1:15164")
	flags.StringVar(&f.passwordFile, "fedpro-password-file", "", "a `FILE` with the password that they must give (default: $"+passwordVariable+")")
	flags.BoolVar(&c.AllowAnyone, "fedpro-allow-anyone", false, "admit federates from other machines without a password")
	flags.StringVar(&c.CertFile, "fedpro-cert", "", "a PEM `FILE` with the certificate for TLS (default: a self-signed one)")
	flags.StringVar(&c.KeyFile, "fedpro-key", "", "a PEM `FILE` with that certificate's key")
	flags.BoolVar(&c.OnlyTLS, "fedpro-only-tls", false, "refuse federates that do not use TLS")
	flags.BoolVar(&c.Volatile, "fedpro-volatile", false, "serve them faster, but lose them if this node is lost")
	flags.BoolVar(&c.FDDNames, "fedpro-fdd-names", false, "name faults in modules as HLA Evolved for C++ does, not as for Java")
	flags.IntVar(&c.MaxClients, "fedpro-max-clients", 0, "admit at most `N` clients (default 1024)")
	flags.DurationVar(&c.Silence, "fedpro-silence", 0, "close a client's connection when it is silent for so long (default 3m)")
	flags.DurationVar(&c.Grace, "fedpro-grace", 0, "how long a federation waits for a client that has lost its connection (default 30s)")
}

func (f *fedProFlags) resolve() (node.FedPro, error) {
	c := f.config
	if f.passwordFile == "" {
		if c.Addr != "" && !c.AllowAnyone {
			c.Password = os.Getenv(passwordVariable)
		}
		return c, nil
	}
	var err error
	c.Password, err = readPassword(f.passwordFile)
	return c, err
}

func readPassword(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", invalid.Errorf("cannot read the password: %v", err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxPassword+1))
	if err != nil {
		return "", invalid.Errorf("cannot read the password: %v", err)
	}
	text, err := textfile.Decode(data)
	password := strings.TrimSpace(text)
	switch {
	case err != nil:
		return "", invalid.Errorf("%s: %v", path, err)
	case password == "" || len(data) > maxPassword:
		return "", invalid.Errorf("%s is empty or too long; put a password of up to %d bytes in it", path, maxPassword)
	case textfile.Damaged(password):
		return "", invalid.Errorf("%s: the password %s", path, textfile.Advice)
	}
	return password, nil
}
