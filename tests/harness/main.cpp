#include <iostream>

#include <gtest/gtest.h>

#include "tests/harness/sandbox.hpp"
#include "tests/harness/tshark.hpp"

namespace {

/// CTest shows a suite that ends with this status as skipped (see suites.cmake).
constexpr int skipped_status = 77;

class FrameAudit : public testing::Environment {
    void TearDown() override { EXPECT_EQ(gtpgw::test::audit_frames(), "") << "tshark finds fault with these frames"; }
};

}  // namespace

int main(int argc, char** argv) try {
    testing::InitGoogleTest(&argc, argv);
    if (!GTEST_FLAG_GET(list_tests)) gtpgw::test::enter_sandbox();
    testing::AddGlobalTestEnvironment(new FrameAudit);
    if (RUN_ALL_TESTS() != 0) return 1;
    return testing::UnitTest::GetInstance()->skipped_test_count() > 0 ? skipped_status : 0;
} catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
}
