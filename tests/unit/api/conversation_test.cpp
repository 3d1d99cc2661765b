// Imports among other requests, with the turns of the loop in the test's hands.
#include "ctl/api/conversation.hpp"

#include <gmock/gmock.h>

#include "tests/unit/api/fixture.hpp"

namespace gtpgw::api::test {
namespace {

using testing::HasSubstr;

class ConversationTest : public state::test::GatewayTest {
protected:
    ConversationTest() { set_pools({"10.45.0.0/16"}); }

    std::unique_ptr<Conversation> open() {
        auto conversation = std::make_unique<Conversation>(service, [] {});
        conversation->caller().notify = [](std::string_view /*method*/, std::string_view /*params*/) {};
        return conversation;
    }

    std::string answers(Conversation& conversation) {
        run_posted();
        std::string text;
        conversation.take_answers(text);
        return text;
    }

    std::string ask(Conversation& conversation, std::string_view method, std::string_view params = "{}") {
        conversation.handle(request(1, method, params));
        return answers(conversation);
    }

    /// A file of two sessions, so far apart that they fall into different slices.
    std::unique_ptr<Conversation> upload() {
        auto conversation = open();
        const std::string text = "peer,peer-teid\n192.0.2.2,1" + std::string(kGap, '\n') + "192.0.2.2,2";
        ask(*conversation, "import.begin");
        ask(*conversation, "import.append", client::json_text({{"text", text}}));
        return conversation;
    }

    void run_jobs() {
        while (!service->jobs.empty()) service->run_slice();
    }

    static constexpr std::size_t kGap = 20'000;
    TestInstance instance{*gateway};
    std::shared_ptr<Service> service = std::make_shared<Service>(Service{instance});
};

TEST_F(ConversationTest, OthersAreServedDuringAnImportAndSeeNoneOfIt) {
    const auto importer = upload();
    const auto other = open();
    EXPECT_EQ(ask(*importer, "import.apply"), "");
    EXPECT_THAT(ask(*other, "session.list"), HasSubstr(R"("items":[])"));
    EXPECT_THAT(ask(*other, "session.add", R"({"peer":"192.0.2.2","peer_teid":3})"), HasSubstr(R"("result":{"id":2)"));
    EXPECT_THAT(ask(*other, "status"), HasSubstr(R"("sessions":1,)"));
    run_jobs();
    EXPECT_THAT(answers(*importer), HasSubstr(R"("result":{"sessions":2})"));
    EXPECT_THAT(ask(*other, "status"), HasSubstr(R"("sessions":3,)"));
}

TEST_F(ConversationTest, ImportsWaitTheirTurnWithinTheLimitAndOutlastTheirClients) {
    auto first = upload();
    const auto second = upload();
    ask(*first, "import.apply");
    ask(*second, "import.apply");
    first.reset();
    EXPECT_GT(service->uploaded_bytes, 2 * kGap);
    run_jobs();
    EXPECT_THAT(answers(*second), HasSubstr(R"("result":{"sessions":2})"));
    EXPECT_EQ(gateway->sessions.count(), 4U);
    EXPECT_EQ(service->uploaded_bytes, 0U);
}

TEST_F(ConversationTest, TheRestOfABatchRunsAfterTheImport) {
    const auto importer = upload();
    importer->handle('[' + request(1, "import.apply") + ',' + request(2, "session.show", R"({"id":2})") + ']');
    EXPECT_THAT(answers(*importer), HasSubstr(R"({"sessions":2}},{"jsonrpc":"2.0","id":2,"result":{"id":2,)"));
}

TEST_F(ConversationTest, ALaterFailedCommitDoesNotDisownAnImportThatIsDurable) {
    const auto importer = upload();
    ask(*importer, "import.apply");
    run_jobs();
    add();
    store.writes_until_failure = 0;
    EXPECT_THAT(answers(*importer), HasSubstr(R"("result":{"sessions":2})"));
    EXPECT_EQ(gateway->sessions.count(), 2U);
}

}  // namespace
}  // namespace gtpgw::api::test
