// A QuickFIX initiator that prints what its session accepts, and logs out when its input ends.
#include <iostream>
#include <quickfix/Application.h>
#include <quickfix/FileStore.h>
#include <quickfix/Session.h>
#include <quickfix/SocketInitiator.h>

struct Printer : FIX::NullApplication {
    void onLogon(const FIX::SessionID&) override { std::cout << "logon" << std::endl; }
    void toAdmin(FIX::Message& message, const FIX::SessionID&) override {
        const std::string kind = message.getHeader().getField(35);
        if (kind == "A") {
            message.setField(95, "6");
            message.setField(96, "secret");
        }
        std::cout << "sent " << kind << std::endl;
    }
    void fromAdmin(const FIX::Message& message, const FIX::SessionID&) noexcept override {
        std::cout << "got " << message.getHeader().getField(35) << std::endl;
    }
    void fromApp(const FIX::Message& message, const FIX::SessionID&) noexcept override {
        std::cout << "report " << message.getField(20) << ' ' << message.getField(11) << ' ' << message.getField(32)
                  << (message.getHeader().isSetField(43) ? " again" : "") << std::endl;
    }
};

// The arguments are the settings file and, to forget what was received, the number to expect.
int main(int count, char** arguments) {
    FIX::SessionSettings settings(arguments[1]);
    Printer printer;
    FIX::FileStoreFactory stores(settings);
    FIX::SocketInitiator initiator(printer, stores, settings);
    if (count > 2) {
        FIX::Session::lookupSession(*settings.getSessions().begin())->setNextTargetMsgSeqNum(std::stoi(arguments[2]));
    }
    initiator.start();
    std::cin.get();
    initiator.stop();
}
