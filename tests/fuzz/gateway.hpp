#pragma once

#include "tests/unit/state/fixture.hpp"

namespace gtpgw::fuzz {

/// The unit tests' gateway, outside of any test. A failed expectation of theirs ends the program.
class FreshGateway final : public state::test::GatewayTest {
public:
    FreshGateway() {
        GTEST_FLAG_SET(throw_on_failure, true);
        set_pools({"10.45.0.0/24", "fd00:45::/56"});
        gateway->transaction.commit();
    }

    using GatewayTest::gateway;
    using GatewayTest::restart;
    using GatewayTest::run_posted;
    using GatewayTest::tables;

private:
    void TestBody() override {}
};

}  // namespace gtpgw::fuzz
