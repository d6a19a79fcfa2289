package traffic

import (
	"slices"

	"github.com/p2pfed/p2pfed/model"
)

// In metres and seconds. A street runs through the middle of each block, both ways.
const (
	block       = 100
	sight       = 30
	length      = 5 // of a vehicle
	topSpeed    = 14
	crawl       = 4
	hardBraking = 11
	meanTrip    = 600
)

// vehicle and hazard are the classes of the FOM.
type (
	vehicle struct {
		Plate    int64
		Position point
		Heading  uint8 // quarter turns from east
		Speed    int64
	}
	hazard struct{ Position point }
)

type point struct{ X, Y int64 }

var directions = [4]point{{1, 0}, {0, 1}, {-1, 0}, {0, -1}}

func (p point) step(heading uint8, metres int64) point {
	return point{p.X + metres*directions[heading].X, p.Y + metres*directions[heading].Y}
}

func (p point) within(radius int64) model.Region { return model.Around(radius, p.X, p.Y) }

func (p point) in(r model.Region) bool {
	return r[0].Lower <= p.X && p.X < r[0].Upper && r[1].Lower <= p.Y && p.Y < r[1].Upper
}

func (p *params) side() int64 { return p.Blocks * block }

// Districts are numbered row by row, so a federate has a strip of the city.
func (p *params) districtOf(at point) int { return int(at.Y/p.side()*p.Districts + at.X/p.side()) }

func corner(d *district) point {
	id, p := int64(d.ID()), d.Params
	return point{id % p.Districts * p.side(), id / p.Districts * p.side()}
}

// surroundings is all that a vehicle in the district may have in sight.
func surroundings(d *district) model.Region {
	c, reach := corner(d), d.Params.side()+sight
	return model.Region{{Lower: c.X - sight, Upper: c.X + reach}, {Lower: c.Y - sight, Upper: c.Y + reach}}
}

// newCar starts somewhere on a street of the district.
func newCar(d *district) car {
	model.Set(d, &d.State.Tally.Started, d.State.Tally.Started+1)
	c, random := corner(d), d.Rand()
	crossing := point{c.X + block*random.Int64N(d.Params.Blocks) + block/2, c.Y + block*random.Int64N(d.Params.Blocks) + block/2}
	heading := uint8(random.IntN(4))
	plate := d.State.Tally.Started*d.Params.Districts*d.Params.Districts + int64(d.ID())
	return car{vehicle: vehicle{Plate: plate, Position: crossing.step(heading, -1-random.Int64N(block/2-1)), Heading: heading}}
}

// lanes holds how far along each side of a street its vehicles are.
type lanes map[lane][]int64

type lane struct {
	heading uint8
	street  int64
}

func (v vehicle) lane() (_ lane, along int64) {
	d, p := directions[v.Heading], v.Position
	return lane{v.Heading, p.X*d.Y + p.Y*d.X}, p.X*d.X + p.Y*d.Y
}

func lanesOf(cars []car, others []vehicle) lanes {
	all := lanes{}
	add := func(v vehicle) {
		l, along := v.lane()
		all[l] = append(all[l], along)
	}
	for _, c := range cars {
		add(c.vehicle)
	}
	for _, v := range others {
		add(v)
	}
	return all
}

// gap is the distance to the vehicle ahead, as far as one can see.
func (all lanes) gap(v vehicle) int64 {
	l, along := v.lane()
	gap := int64(sight)
	for _, other := range all[l] {
		if other > along {
			gap = min(gap, other-along)
		}
	}
	return gap
}

// chooseSpeed speeds up, keeps its distance, and dawdles at random.
func chooseSpeed(d *district, v vehicle, gap int64) int64 {
	speed := min(v.Speed+3, topSpeed, gap-length)
	view := v.Position.within(sight)
	if slices.ContainsFunc(d.State.Hazards, func(p point) bool { return p.in(view) }) {
		speed = min(speed, max(crawl, v.Speed-crawl))
	}
	return max(0, speed-d.Rand().Int64N(2))
}

// drive moves a vehicle for a second. At a crossing it may turn, and must if
// the street leads out of the city.
func drive(d *district, v *vehicle) {
	city := model.Range{Upper: d.Params.Districts * d.Params.side()}
	for range v.Speed {
		if v.Position = v.Position.step(v.Heading, 1); v.Position.X%block != block/2 || v.Position.Y%block != block/2 {
			continue
		}
		v.Heading = (v.Heading + [4]uint8{0, 0, 1, 3}[d.Rand().IntN(4)]) % 4
		for !v.Position.step(v.Heading, block).in(model.Region{city, city}) {
			v.Heading = (v.Heading + 1) % 4
		}
	}
}
