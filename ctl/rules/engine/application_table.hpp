// Keeping the maps of applications equal to the Catalogue.
#pragma once

#include "ctl/plane/plane.hpp"

namespace gtpgw::rules {

class ApplicationTable final : private core::Observer {
public:
    ApplicationTable(net::Loop& loop, plane::Plane& plane) : loop_(loop), plane_(plane) {}

private:
    void on_restored() override;
    void on_applications_changed() override;
    void on_networks_changed() override { write_resolvers(); }
    void on_rolled_back() override;
    void on_copying(const store::Change& change) override;
    void write_resolvers();

    net::Loop& loop_;
    plane::Plane& plane_;
    net::Loop::Handle turn_;
    core::Subscription subscription_{plane_.gateway.context, *this};
};

}  // namespace gtpgw::rules
