package cli

import (
	"context"
	"net/url"
	"os"
	"os/exec"
	"runtime"
	"strings"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/node"
)

func uiCommand() *cobra.Command {
	var noOpen bool
	cmd := folderCommand(&cobra.Command{
		Use:   "ui [RUN]",
		Short: "Open a node's dashboard in a browser",
		Long: `Print a link to the node's dashboard, and open it in $BROWSER or the desktop's browser.
It shows the given run, or else the newest.
The link holds the node's token, so keep it like a password. It works until the node stops.

The dashboard is served on loopback only. From another machine, forward its port:
ssh -L 15160:127.0.0.1:15160 HOST`,
		Example: `  p2pfed ui
  p2pfed ui --data ./beta --no-open`,
		Args: cobra.MaximumNArgs(1),
	}, func(ctx context.Context, c *node.Client, args []string, asJSON bool) error {
		link, once, err := c.Dashboard(ctx)
		if len(args) > 0 {
			query := "?" + url.Values{"run": args}.Encode() + "#"
			link, once = strings.Replace(link, "#", query, 1), strings.Replace(once, "#", query, 1)
		}
		if err == nil {
			err = printField("url", link, asJSON)
		}
		if err != nil || noOpen || asJSON {
			return err
		}
		if opener := browser(once); opener == nil || opener.Start() != nil {
			notef("No browser could be started here; open the link in one.")
		}
		return nil
	})
	cmd.Flags().BoolVar(&noOpen, "no-open", false, "only print the link")
	return cmd
}

// browser returns nil on a machine without a desktop. The browser outlives this command.
func browser(link string) *exec.Cmd {
	switch chosen := os.Getenv("BROWSER"); {
	case chosen != "":
		return exec.Command(chosen, link)
	case runtime.GOOS == "darwin":
		return exec.Command("open", link)
	case runtime.GOOS == "windows":
		return exec.Command("rundll32", "url.dll,FileProtocolHandler", link)
	case os.Getenv("DISPLAY") != "" || os.Getenv("WAYLAND_DISPLAY") != "":
		return exec.Command("xdg-open", link)
	}
	return nil
}
