// The protocol as it is on the socket, and clients that misbehave.
#include <gmock/gmock.h>
#include <grp.h>

#include "tests/unit/api/fixture.hpp"

namespace gtpgw::api::test {
namespace {

using namespace std::chrono_literals;
using testing::AllOf;
using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;

std::string add_request(int id) {
    return request(id, "session.add", R"({"peer":"192.0.2.2","peer_teid":1})");
}

std::string result_for(int id) {
    return fmt::format(R"({{"jsonrpc":"2.0","id":{},"result":)", id);
}

std::string repeated(const std::string& text, std::size_t count) {
    std::string all;
    while (count-- > 0) all += text;
    return all;
}

TEST_F(ServerTest, RubbishGetsAnErrorAndTheConnectionGoesOn) {
    const std::vector<std::pair<std::string, std::string>> cases = {
        {"GET / HTTP/1.1\r", R"("id":null,"error":{"code":-32700)"},
        {"\"\xff\x1b\"", "-32700"},
        {request(1, "status") + '\0' + "more", "a NUL byte"},
        {"1e999", "-32700"},
        {std::string(100'000, '['), "nested deeper than 16"},
        {std::string(client::kMaxMessageBytes * 2, 'x'), "4194304 bytes at most"},
        {"[]", "-32600"},
        {"[" + repeated("1,", client::kMaxBatchRequests) + "1]", "from 1 to 10000 requests"},
        {"[7]", R"([{"jsonrpc":"2.0","id":null,"error":{"code":-32600)"},
        {R"({"id":"a","method":"status"})", R"("id":"a","error":{"code":-32600)"},
        {R"({"jsonrpc":"2.0","id":{},"method":"status"})", "-32600"},
        {request(1, "nothing"), "-32601"},
        {request(1, "status", "[1]"), "-32602"},
        {request(1, "detach", R"({"prune":true})"), "detach has no parameter 'prune'"},
        {request(1, "attach", R"({"acces":[]})"), "'acces' is not one of"},
        {request(1, "session.show"), "'id' is missing"},
        {request(1, "session.show", R"({"id":4294967297})"), "id: '4294967297' is not a whole number"},
        {request(1, "session.list", R"({"limit":0})"), "from 1 to 10000 items"},
        {request(1, "import.apply"), "call import.begin first"},
        {request(1, "hello", R"({"protocol":2})"), "speaks protocol 1, not 2"},
    };
    RawClient raw(path);
    for (const auto& [said, answer] : cases) {
        raw.say(said + '\n');
        EXPECT_THAT(raw.line(), AllOf(HasSubstr(R"("error")"), HasSubstr(answer)));
    }
    raw.say(request(2, "hello") + '\n');
    EXPECT_THAT(raw.line(), StartsWith(result_for(2) + R"({"protocol":1,"methods":["hello",)"));
    EXPECT_EQ(on_loop([&] { return instance.purged; }), std::nullopt);
}

TEST_F(ServerTest, NoAnswerComesBeforeTheCommitThatAPipelineShares) {
    on_loop([&] { holds_commits = true; });
    RawClient writer(path);
    RawClient reader(path);
    const unsigned commits = on_loop([&] { return store.commits; });
    const auto await = [&](const auto& condition) {
        for (int i = 0; i < 20'000 && !on_loop(condition); ++i) std::this_thread::sleep_for(1ms);
    };
    writer.say(add_request(1) + '\n' + add_request(2) + '\n' + request(3, "hello") + '\n');
    await([&] { return gateway->sessions.count() == 2; });
    reader.say(request(4, "status") + '\n');
    await([&] { return instance.statuses == 1; });
    EXPECT_FALSE(writer.sees(POLLIN, 0));
    EXPECT_FALSE(reader.sees(POLLIN, 0));

    on_loop([&] { run_posted(); });
    for (const int id : {1, 2, 3}) EXPECT_THAT(writer.line(), StartsWith(result_for(id)));
    EXPECT_THAT(reader.line(), HasSubstr(R"("sessions":2)"));
    EXPECT_EQ(on_loop([&] { return store.commits; }), commits + 1);
}

TEST_F(ServerTest, AFailedCommitTurnsAnswersIntoErrors) {
    on_loop([&] { holds_commits = true; });
    RawClient raw(path);
    raw.say('[' + add_request(1) + ',' + request(2, "session.list") + "]\n");
    const auto fail_the_commit = [&] {
        if (posted.empty()) return false;
        store.writes_until_failure = 0;
        run_posted();
        return true;
    };
    for (int i = 0; i < 20'000 && !on_loop(fail_the_commit); ++i) std::this_thread::sleep_for(1ms);
    EXPECT_THAT(raw.line(), AllOf(HasSubstr("the disk is full"), Not(HasSubstr("result"))));
    EXPECT_EQ(connect().status().sessions, 0U);
}

TEST_F(ServerTest, ABatchIsAnsweredInOneLineAndNotificationsNotAtAll) {
    const std::string notification =
        R"({"jsonrpc":"2.0","method":"config.set","params":{"key":"echo.retries","value":"3"}})";
    RawClient raw(path);
    raw.say(notification + "\n\n[" + notification + "]\n");
    raw.say('[' + request(1, "config.get", R"({"key":"echo.retries"})") + ',' + notification + ',' +
            request(2, "events.unsubscribe") + ']');
    raw.finish();
    EXPECT_EQ(raw.line(), '[' + result_for(1) + R"({"echo.retries":"3"}},)" + result_for(2) + "{}}]");
    EXPECT_EQ(raw.line(), "");
}

TEST_F(ServerTest, ListsGoOnFromTheirCursor) {
    Client client = connect();
    for (const char* address : {"192.0.2.10", "192.0.2.9"}) client.add_session({.peer = ip(address), .peer_teid = 1});
    RawClient raw(path);
    raw.say(request(1, "path.list", R"({"limit":1})") + '\n');
    const std::string first = raw.line();
    EXPECT_THAT(first, AllOf(HasSubstr("192.0.2.9"), Not(HasSubstr("192.0.2.10"))));
    const std::string cursor = first.substr(first.rfind(':') + 1);
    raw.say(request(2, "path.list", R"({"from":)" + cursor.substr(0, cursor.size() - 1)) + '\n');
    EXPECT_THAT(raw.line(), AllOf(HasSubstr("192.0.2.10"), Not(HasSubstr("192.0.2.9")), HasSubstr(R"("next":null)")));
}

TEST_F(ServerTest, AnImportThatLostAPieceCannotBeApplied) {
    RawClient raw(path);
    for (const std::string& lost : {std::string("{\"torn"), request(3, "import.append", R"({"txt":""})")}) {
        raw.say(request(1, "import.begin") + '\n' +
                request(2, "import.append", R"({"text":"peer,peer-teid\n192.0.2.2,1\n"})") + '\n' + lost + '\n' +
                request(4, "import.apply") + '\n');
        for (int i = 0; i < 3; ++i) raw.line();
        EXPECT_THAT(raw.line(), HasSubstr("no import is under way"));
    }
}

TEST_F(ServerTest, RequestsBehindALongImportWaitForIt) {
    RawClient raw(path);
    const std::string text = R"({"text":"peer,peer-teid)" + repeated("\\n", 20'000) + R"(192.0.2.2,1"})";
    raw.say(request(1, "import.begin") + '\n' + request(2, "import.append", text) + '\n' + request(3, "import.apply") +
            '\n' + request(4, "status"));
    raw.finish();
    for (const int id : {1, 2, 3}) EXPECT_THAT(raw.line(), StartsWith(result_for(id)));
    EXPECT_THAT(raw.line(), HasSubstr(R"("sessions":1,)"));
}

TEST_F(ServerTest, AClientThatDoesNotReadIsHeldBackAndLosesNothing) {
    serve({.queued_bytes = 4096});
    RawClient slow(path);
    slow.say(repeated(request(1, "hello") + '\n', 2000) + add_request(2) + '\n');
    ASSERT_TRUE(slow.sees(POLLIN));
    Client other = connect();
    for (int i = 0; i < 200; ++i) ASSERT_EQ(other.status().sessions, 0U);
    for (int i = 0; i < 2000; ++i) ASSERT_THAT(slow.line(), StartsWith(result_for(1)));
    EXPECT_THAT(slow.line(), StartsWith(result_for(2)));
}

TEST_F(ServerTest, ABatchStopsOnceItsAnswersAreTooLarge) {
    serve({.queued_bytes = 4096});
    RawClient raw(path);
    raw.say('[' + repeated(request(1, "hello") + ',', 20) + add_request(2) + "]\n");
    EXPECT_THAT(raw.line(), HasSubstr(R"("id":2,"error":{"code":4,"message":"not run)"));
    EXPECT_EQ(connect().status().sessions, 0U);
}

TEST_F(ServerTest, StalledClientsAreDroppedAndIdleOnesStay) {
    serve({.tick = 1ms, .stall_ticks = 5, .import_stall_ticks = 10});
    RawClient idle(path);
    RawClient halfway(path);
    RawClient importer(path);
    RawClient deaf(path);
    halfway.say("{");
    importer.say(request(1, "import.begin") + '\n');
    deaf.say(repeated(request(1, "hello") + '\n', 1000));
    EXPECT_THAT(halfway.line(), HasSubstr("did not end its message"));
    EXPECT_EQ(halfway.line(), "");
    importer.line();
    EXPECT_THAT(importer.line(), HasSubstr("import got no more text"));
    EXPECT_TRUE(deaf.sees(0));
    idle.say(request(1, "status") + '\n');
    EXPECT_THAT(idle.line(), StartsWith(result_for(1)));
}

TEST_F(ServerTest, ASlowSubscriberIsToldHowManyEventsItLost) {
    constexpr std::uint64_t kSent = 1000;
    serve({.queued_bytes = 4096});
    Client client = connect();
    client.subscribe();
    on_loop([&] {
        for (std::uint64_t i = 0; i < kSent; ++i) instance.listener({"tick", {{"number", i}}});
    });
    std::uint64_t heard = 0;
    Event event;
    while ((event = client.next_event(20s).value_or(Event{})).name == "tick") {
        ASSERT_EQ(event.fields.at("number"), Event::Value(heard++));
    }
    ASSERT_EQ(event.name, "events_lost");
    EXPECT_EQ(event.fields.at("count"), Event::Value(kSent - heard));
}

TEST_F(ServerTest, OneClientTooManyIsToldSoAndADepartedSubscriberFreesItsPlace) {
    serve({.clients_per_user = 2});
    const Client first = connect();
    std::optional<Client> second = connect();
    second->subscribe();
    EXPECT_REFUSED(exhausted, "too many clients", connect());
    second.reset();
    for (int i = 0; i < 20'000 && refuses(ErrorCode::exhausted, "", [&] { second = connect(); }); ++i) {
        std::this_thread::sleep_for(1ms);
    }
    EXPECT_TRUE(second);
}

TEST_F(ServerTest, TheSocketIsForItsOwnerAndOneGroup) {
    const auto mode = [&] { return static_cast<unsigned>(std::filesystem::status(path).permissions()); };
    const group* const own = getgrgid(getegid());
    if (own == nullptr) GTEST_SKIP() << "this user's group has no name";
    const std::string name = own->gr_name;
    EXPECT_EQ(mode(), 0600U);
    EXPECT_REFUSED(not_found, "no group", on_loop([&] { server->set_group("no-such-group"); }));
    on_loop([&] { server->set_group(name); });
    EXPECT_EQ(mode(), 0660U);
    on_loop([&] { server->set_group(""); });
    EXPECT_EQ(mode(), 0600U);
    on_loop([&] { server.reset(); });
    EXPECT_FALSE(std::filesystem::exists(path));
}

}  // namespace
}  // namespace gtpgw::api::test
