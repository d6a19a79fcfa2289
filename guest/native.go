//go:build !wasip1

package guest

import (
	"fmt"
	"os"

	"github.com/p2pfed/p2pfed/internal/guest/native"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

func serve(models modelabi.Catalog, err error) {
	if err == nil {
		err = native.Serve(models)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(2)
	}
	os.Exit(0)
}
