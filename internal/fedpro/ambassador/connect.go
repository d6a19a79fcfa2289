package ambassador

import (
	"encoding/binary"
	"regexp"
	"strings"
	"unicode/utf16"

	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
)

var connectServices = group{
	"connect": query(func(a *Ambassador, _ *pb.Empty) (*pb.Connected, error) { return a.connect(&pb.Connect{}) }).open(anyone),
	"connect_with_credentials": query(func(a *Ambassador, q *pb.ConnectAs) (*pb.Connected, error) {
		return a.connect(&pb.Connect{Credentials: q.Credentials})
	}).open(anyone),
	"connect_with_configuration":                 query((*Ambassador).connect).open(anyone),
	"connect_with_configuration_and_credentials": query((*Ambassador).connect).open(anyone),
	// A client that was refused cannot try again until it has disconnected.
	"disconnect": action(func(a *Ambassador, _ *pb.Empty) error {
		if a.fed != nil {
			return raise(errFederateIsExecutionMember, "resign first")
		}
		a.Connected = false
		return nil
	}).open(anyone),
}

const (
	evolvedSetting = "API.version=IEEE 1516-2010"
	passwordType   = "HLAplainTextPassword"
)

// passwordSetting is for federates that have no credentials in their API or their
// code. The client for Java takes no second equals sign in an override.
var passwordSetting = regexp.MustCompile(`p2pfed\.password[=:](.*)`)

func (a *Ambassador) connect(q *pb.Connect) (*pb.Connected, error) {
	if a.Connected {
		return nil, raise(errAlreadyConnected, "disconnect first")
	}
	settings := q.Configuration.GetSettings()
	a.Evolved = strings.Contains(settings, evolvedSetting)
	password, found := "", passwordSetting.FindStringSubmatch(settings)
	given := found != nil
	if given {
		password = found[1]
	}
	if c := q.Credentials; !given && c.GetType() == passwordType {
		var ok bool
		if password, ok = unicodeString(c.Data); !ok {
			return nil, raise(errInvalidCredentials, "the data of %s must be an HLAunicodeString", passwordType)
		}
	}
	if err := a.cfg.Admit(password); err != nil {
		return nil, err
	}
	a.Connected = true
	c := &pb.Connection{ConfigurationUsed: q.Configuration != nil}
	if given || a.Evolved {
		c.Settings = pb.Settings_SETTINGS_APPLIED
	}
	return &pb.Connected{Connection: c}, nil
}

func unicodeString(data []byte) (text string, ok bool) {
	if len(data) < 4 || 2*uint64(binary.BigEndian.Uint32(data)) != uint64(len(data)-4) {
		return "", false
	}
	units := make([]uint16, len(data)/2-2)
	_, err := binary.Decode(data[4:], binary.BigEndian, units)
	return string(utf16.Decode(units)), err == nil
}
